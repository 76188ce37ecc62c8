"""Random upsets, singly and in pairs, on random sites, against the second-by-second plant.

    python -m benchmarks.upsets [--count 2000] [--first 0]

A trial fails if it goes dark where keeping every machine running would have held. After a sudden loss, or an
upset beyond the site's reserve, it fails only if the dark lasts beyond the start time and 30 s.
"""

import argparse
import json
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.random_sites import random_site, random_upsets
from plant.workers import cores
from skerry.rehearsal.moments import hardest_moments, with_charge
from skerry.rehearsal.trial import try_upsets


def draw_trial(seed):
    """The arguments of `try_upsets`."""
    draw = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        inputs = random_site(Path(folder), draw)
    upsets, moments = random_upsets(inputs.site, draw), hardest_moments(inputs)
    first = upsets[0][1]
    moment = moments[first.when if draw.random() < 0.7 else draw.choice(sorted(moments))]
    charge = first.charge if draw.random() < 0.6 else draw.choice(["full", "good", "low", "spent"])
    return with_charge(inputs, moment, charge), moment.time, upsets, draw.random() < 0.5


def run_trial(seed):
    inputs, start, upsets, planning = draw_trial(seed)
    trial = try_upsets(inputs, start, upsets, planning)
    return {
        "seed": seed,
        "upsets": [each.name for _, each in upsets],
        "sudden": any(each.sudden for _, each in upsets),
        "result": trial.result,
        "dark_s": round(trial.dark_s),
        "allowed_s": trial.allowed_s,
    }


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments, counts = parser.parse_args(), Counter()
    with ProcessPoolExecutor(cores()) as pool:
        for trial in pool.map(
            run_trial, range(arguments.first, arguments.first + arguments.count), chunksize=5
        ):
            kind = (
                "pairs" if trial["upsets"][1:] else "single",
                "sudden" if trial["sudden"] else "within reserve",
            )
            counts[*kind, trial["result"]] += 1
            if trial["result"] == "failed":
                print(json.dumps(trial), flush=True)
    for key, count in sorted(counts.items()):
        print(f"{count:5}  {', '.join(key)}")
    return any(result == "failed" for *_, result in counts)


if __name__ == "__main__":
    sys.exit(main())
