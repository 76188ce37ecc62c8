"""`skerry check --live`."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from controller.service.commissioning import UNTESTED, Finding, PlannedWrite, check_points
from plant.errors import SkerryError
from plant.inputs.stand_ins import find_stand_ins
from plant.site import Site
from skerry import terminal

WAIT_S = 30  # for a device that reports over MQTT at its own pace
LEAST_ROOM = 24  # for the last column; with less, its text goes under the row
CONDITIONS = (
    "In a condition, `run` is true while Skerry wants the machine running. Any other name is a raw value, "
    "whose numbers are in the maker's manual: `mode in [1, 4]` means that mode is 1 or 4."
)
ALL_ALIKE = re.compile(r"\[(\S+)(?: \1){3,}\]")


def check_live(site: Site) -> None:
    """Show every point as it reads now, and what would be written. Raise if any cannot be used."""
    found, stand_ins = check_points(site, WAIT_S), find_stand_ins(site)
    warnings = found.warnings + stand_ins.problems
    terminal.show(
        terminal.lines(_point_lines(found.findings)),
        terminal.lines(_write_lines(found.writes)) if found.writes else "",
        terminal.prose(terminal.lines(stand_ins.notes, "note: ")),
        *map(terminal.prose, warnings),
    )
    if failed := [finding for finding in found.findings if not finding.ok]:
        names = ", ".join(dict.fromkeys(finding.device for finding in failed))
        raise SkerryError(
            f"{len(failed)} of {len(found.findings)} checks failed, on {names}; nothing was written"
        )
    caveat = ", but see the warnings above" if warnings else ""
    print(f"\nEverything can be read{caveat}. Nothing was written.")


def _point_lines(findings: Sequence[Finding]) -> Iterator[str]:
    """Laid out here, since a table would break a name or a number to fit a narrow terminal."""
    rows = [("Device", "Point", "Result", "Value", "Raw value, and notes", "")]
    for device, point, value, ok, note, raw in findings:
        result = "-" if note == UNTESTED else "ok" if ok else "FAILED"
        short = ALL_ALIKE.sub(lambda run: f"[{run[0].count(' ') + 1} values, all {run[1]}]", raw)
        rows.append((device, point, result, "" if value is None else f"{value:g}", short, note))
    widths = [max(len(row[column]) for row in rows) + 2 for column in range(4)]
    for *cells, raw, note in rows:
        head = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        if terminal.width() - len(head) < LEAST_ROOM:
            yield head.rstrip()
            head = " " * 4
        lines = [line for text in (raw, note) if text for line in _wrapped(text, len(head))]
        for index, line in enumerate(lines or [""]):
            if shown := ((" " * len(head) if index else head) + line).rstrip():
                yield shown


def _write_lines(writes: Sequence[PlannedWrite]) -> Iterator[str]:
    yield "What Skerry would write, at the ends of each range. None of it has been sent."
    if any("only when" in each.write for each in writes):
        yield from _wrapped(CONDITIONS, 0)
    for device, own in groupby(writes, lambda each: each.device):
        yield f"\n{device}"
        for purpose, steps in groupby(own, lambda each: each.purpose):
            yield f"  {purpose}"
            for step in steps:
                first, *rest = _wrapped(step.write, 6)
                yield from (f"    {first}", *(f"      {line}" for line in rest))


def _wrapped(text: str, indent: int) -> list[str]:
    """Broken only after a space or a comma, which JSON has too."""
    lines, room = [""], terminal.width() - indent
    for piece in re.findall(r"[^ ,]*[ ,]*", terminal.printable(text).replace("\n", " ")):
        if lines[-1] and piece and len(lines[-1] + piece.rstrip()) > room:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]
