"""Whether this checkout writes the same files as another commit, on a short run of each case and example.

python -m benchmarks.same_results COMMIT [FOLDER]

It is the check for a change that should alter no result. Both run on the same inputs, through the public
API alone. What COMMIT wrote is kept in FOLDER, if one is given, and is not made again.
"""

import difflib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[1]
CASES = ROOT.parent / "shared" / "cases"
REPLAYS = {
    "village": ("2017-07-10", "2017-07-13"),
    "rye": ("2021-01-30", "2021-02-02"),
    "solarhome": ("2011-12-05", "2011-12-07"),
    "ouessant": ("2016-04-01", "2016-04-04"),
    "diesel-village/site": ("2017-06-01", "2017-06-04"),
    "weak-grid/site": ("2021-09-10", "2021-09-13"),
}
TEN_DAYS = "load.series.period=[2025-07-01, 2025-07-11]"
# Each study's example, and the changes that shorten it or bring in a limit that no example has.
SIZED = {
    "hatiya": ("hatiya", [TEN_DAYS]),
    "japanese-island": ("japanese-island", [TEN_DAYS]),
    "sand-point": ("sand-point", [TEN_DAYS]),
    "solar-hydrogen": ("solar-hydrogen", [TEN_DAYS]),
    "st-martins": ("st-martins", [TEN_DAYS]),
    "reserve": ("japanese-island", [TEN_DAYS, "limits.reserve={}", "limits.max_co2_kg_per_year=1e6"]),
    "renewable": ("sand-point", [TEN_DAYS, "limits.reserve={}", "limits.min_renewable_fraction=0.5"]),
}
EXPANDED = {
    "island-growth": ("island-growth", ["expansion.days=3"]),
    "bangladesh-2050": ("bangladesh-2050", ["expansion.days=2", "expansion.step_hours=3"]),
    "island-reserve": ("island-growth", ["expansion.days=2", "limits.reserve={}"]),
}


def studies(inputs: Path, out: Path) -> Iterator[tuple[str, Callable]]:
    import skerry

    def operated(name: str, site: Path, start: str, end: str) -> Iterator[tuple[str, Callable]]:
        yield f"{name}/plan", partial(skerry.plan, site, f"{start}T17:00")
        for policy in ("mpc", "rules", "cycle-charging", "perfect"):
            yield f"{name}/{policy}", partial(skerry.replay, site, start, end, policy=policy)
        yield f"{name}/live", partial(skerry.replay, site, f"{start}T15:00", f"{start}T23:00", live=True)

    if CASES.exists():
        for case, window in REPLAYS.items():
            yield from operated(case, CASES / f"{case}.yaml", *window)
        fortnight = ["load.series.period=[2017-07-01, 2017-07-15]"]
        yield "village/size", partial(skerry.size, CASES / "village-sizing.yaml", changes=fortnight)
    for name, (example, changes) in SIZED.items():
        yield f"{name}/size", partial(skerry.size, inputs / example / "site.yaml", changes=changes)
        if name == example:
            yield from operated(name, out / name / "size" / "site.yaml", "2025-07-08", "2025-07-10")
    for name, (example, changes) in EXPANDED.items():
        yield f"{name}/expand", partial(skerry.expand, inputs / example / "site.yaml", changes=changes)


def write_results(inputs: Path, out: Path) -> None:
    """This runs in a process whose path leads to one commit's code."""
    for example in {example for example, _ in (*SIZED.values(), *EXPANDED.values())}:
        if not (inputs / example).exists():
            command = [sys.executable, "-P", "-m", "skerry", "init", inputs / example, "--example", example]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    for name, study in studies(inputs, out):
        print(name, file=sys.stderr)
        study().write(out / name)


def results_of(tree: Path, inputs: Path, out: Path) -> dict[Path, str]:
    if not out.exists():
        draft = out.with_suffix(".part")
        subprocess.run(
            [sys.executable, "-P", __file__, "--write", inputs, draft],
            env=os.environ | {"PYTHONPATH": str(tree)},
            check=True,
        )
        draft.rename(out)
    return {path.relative_to(out): path.read_text("utf-8") for path in out.rglob("*") if path.is_file()}


def content(texts: dict[Path, str], name: Path) -> object:
    """In JSON, 0 and 0.0 are one figure."""
    return json.loads(texts[name]) if name.suffix == ".json" and name in texts else texts.get(name)


def tree_of(commit: str, scratch: Path) -> Path:
    """A commit's files, in a new folder."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    (tree := scratch / "tree").mkdir()
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    return tree


def compare(commit: str, kept: Path, scratch: Path) -> int:
    """The number of files that differ."""
    before = results_of(tree_of(commit, scratch), kept / "inputs", kept / "before")
    after = results_of(ROOT, kept / "inputs", scratch / "after")
    differing = [name for name in sorted({*before, *after}) if content(before, name) != content(after, name)]
    for name in differing:
        lines = (texts.get(name, "").splitlines() for texts in (before, after))
        print(name, *(line[:200] for line in list(difflib.unified_diff(*lines, n=0))[2:9]), sep="\n  ")
    print(f"{len(before)} files from {len({name.parent for name in before})} runs; {len(differing)} differ")
    return len(differing)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_results(*map(Path, sys.argv[2:]))
    elif len(sys.argv) in (2, 3):
        with tempfile.TemporaryDirectory() as temporary:
            kept = Path(sys.argv[2] if sys.argv[2:] else temporary).resolve()
            sys.exit(bool(compare(sys.argv[1], kept, Path(temporary))))
    else:
        sys.exit(__doc__)
