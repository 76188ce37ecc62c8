"""Single flipped bits and truncations of a state folder, each followed by a start of the real service.

    python -m benchmarks.store_damage [--trials 2400] [--seed 1]

The folder is as an orderly stop or a power cut left it. Bits are drawn from anywhere, from bytes that are in
use, and from the headers of the file and its pages, where one bit does the most harm.
"""

import argparse
import json
import logging
import random
import shutil
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

from controller.service.scada.commands import Override
from tests.controller.service.rig import FULL, RULES_ONLY, Rig, island
from tests.servers import stored

KINDS = ("any bit", "a bit in use", "a bit of a header", "truncation")
FAILURES = ("stopped control", "wild values", "lost in silence", "cannot be written")
PAGE_BYTES, FILE_HEADER_BYTES, PAGE_HEADER_BYTES = 4096, 100, 16
HELD_KW = -7.0


def spoilt(data: bytes, kind: str, draw: random.Random) -> bytes:
    if kind == "truncation":
        size = draw.randrange(len(data))
        return data[: draw.choice([0, size, size, size - size % PAGE_BYTES])]
    place = draw.randrange(len(data))
    while kind == "a bit in use" and not data[place]:
        place = draw.randrange(len(data))
    if kind == "a bit of a header":
        in_page = place - place % PAGE_BYTES + draw.randrange(PAGE_HEADER_BYTES)
        place = min(draw.choice([draw.randrange(FILE_HEADER_BYTES), in_page]), len(data) - 1)
    return data[:place] + bytes([data[place] ^ 1 << draw.randrange(8)]) + data[place + 1 :]


class DamageRun:
    def __init__(self, site: Rig) -> None:
        """Two days of history, and an override that the electrolyser shows to have been remembered."""
        self.site, self.folders = site, {}
        site.start()
        for _ in range(48):
            site.run(2, seconds=1800)
            site.settle()
        site.service._orders.overrides["electrolyser"] = Override(HELD_KW, site.clock.now() + 80_000)
        site.service._save_orders()
        site.stop()
        self._keep("stop")
        site.start()
        for _ in range(8):
            site.run(seconds=600)
            site.settle()
        site.power_cut()
        self._keep("power cut")
        self.truth = {ending: self.wake(files) for ending, files in self.folders.items()}
        assert all(each["told_kw"] == HELD_KW and not each["alarms"] for each in self.truth.values())

    def _keep(self, ending: str) -> None:
        self.folders[ending] = {
            file.name: file.read_bytes() for file in sorted(self.site.state_dir.iterdir())
        }

    def wake(self, files: dict[str, bytes]) -> dict:
        """What the service makes of this folder."""
        site, woken_ms = self.site, self.site.clock.now() * 1000
        shutil.rmtree(site.state_dir)
        site.state_dir.mkdir()
        for name, data in files.items():
            (site.state_dir / name).write_bytes(data)
        site.plant.values["electrolyser"]["setpoint_kw"] = 0.0
        try:
            store = site.start().service.store
            counters = store.recall("state")
            store.scrubbing.join()
            site.settle()
            site.run(3, seconds=0.5)
            site.settle()
            found = {"counters": counters, "told_kw": site.told("electrolyser")}
            found["alarms"] = {fault.code for fault in store.faults()}
            found["steps"] = set(store.steps_since(0))
        finally:
            site.stop()
            site.reports.clear()
        polls = stored(store.path.parent, "telemetry")
        return found | {"polls": {repr(each) for each in polls if not 0 < each.time_ms - woken_ms <= 1501}}

    def trial(self, kind: str, draw: random.Random) -> str:
        ending = draw.choice(sorted(self.folders))
        files, truth = dict(self.folders[ending]), self.truth[ending]
        name = draw.choice([*files, "skerry.db"])
        files[name] = spoilt(files[name], kind, draw)
        try:
            found = self.wake(files)
        except Exception:
            logging.exception("%s in %s, after a %s", kind, name, ending)
            return "stopped control"
        if found["counters"] != truth["counters"] or any(found[k] - truth[k] for k in ("steps", "polls")):
            return "wild values"
        if found["told_kw"] != HELD_KW:
            return "stopped control"
        if "store_failed" in found["alarms"]:
            return "cannot be written"
        if any(truth[key] - found[key] for key in ("steps", "polls")):
            return "lost, with an alarm" if "store_damaged" in found["alarms"] else "lost in silence"
        return "nothing lost, with an alarm" if found["alarms"] else "nothing lost"


def damage_run(folder: Path, trials: int, seed: int) -> Counter:
    draw = random.Random(seed)
    no_cap = "assets.electrolyser.products.naocl.max_kg_per_day=null"
    with closing(Rig(folder, island(), FULL, changes=[*RULES_ONLY, no_cap])) as site:
        run = DamageRun(site)
        return Counter(run.trial(KINDS[number % len(KINDS)], draw) for number in range(trials))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--trials", type=int, default=2400)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        results = damage_run(Path(scratch), arguments.trials, arguments.seed)
    print(json.dumps(results, indent=2))
    sys.exit("FAILED" if results.keys() & FAILURES else 0)
