"""The energy that a meter's running total shows, across gaps, glitches, resets and roll-overs."""

import math
import statistics

import numpy as np

from plant.readers.repair import SHORT_GAP_S
from plant.readers.table import JITTER, Flags, Refusal, count
from plant.readers.times.steps import Steps
from plant.timeline import HOUR_S, Floats

MIN_RISES = 23  # a day of hours: demand does not rise for so long, but a running total does
MAX_FALL_SHARE = 0.05  # of a total's rises, for its resets and corrections
MAX_GLITCH_VALUES = 3  # a run of more is counting, so the meter really has started again
GLITCH_RATIO, NEIGHBOURS = 3, 12  # a leap back of under 3 times the median of 12 rises each way may be real
PEAK_RATIO, JUMP_RATIO = 2, 20  # times the usual peak: a rise that is doubtful, and one that is no energy
# Where a register turns over: a row of nines, or a binary word that counts in whole units to thousandths.
MODULI = np.sort([*10.0 ** np.arange(3, 13), *np.outer([2**16, 2**31, 2**32], [1, 0.1, 0.01, 0.001]).flat])


def keeps_rising(values: Floats) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    falls, rises = sorted((int((changes > 0).sum()), int((changes < 0).sum())))  # the newest may be first
    return rises >= MIN_RISES and falls <= MAX_FALL_SHARE * rises


def energy_by_step(steps: Steps, readings: Floats, bridge: bool, fault: Refusal) -> tuple[Floats, str]:
    """The energy in each step, or NaN where it is unknown, and what was done.

    The rise between two readings is spread evenly. Unless `bridge`, they must be neighbours.
    """
    rows = np.flatnonzero(~np.isnan(readings + steps.times))
    times, firsts = np.unique(steps.times[rows], return_index=True)
    totals = readings[rows[firsts]]
    falls = np.diff(totals) < 0
    if len(totals) < 2 or (falls[1:] & falls[:-1]).sum() > max(MAX_FALL_SHARE * len(totals), 2):
        raise fault("does not count upwards, as a total of energy used would; choose another column")
    sound = ~_glitches(totals)
    times, totals = times[sound], totals[sound]
    peak = _usual_peak(times, totals, steps.step_s)
    moving = ~_frozen(totals, peak * np.maximum(np.diff(times), steps.step_s))
    times, totals = times[moving], totals[moving]
    used, spans_s = _used(times, totals, peak, steps.step_s), np.diff(times)
    used[(spans_s > 1.5 * steps.step_s) & (not bridge)] = np.nan
    energy, unknown = (
        np.diff(np.interp(steps.edges, times, np.append(0, np.cumsum(amounts))))
        for amounts in (np.nan_to_num(used), np.isnan(used) * spans_s)
    )
    slack_s = JITTER * steps.step_s
    outside = (steps.edges[:-1] < times[0] - slack_s) | (steps.edges[1:] > times[-1] + slack_s)
    energy[outside | (unknown > slack_s)] = np.nan
    return energy, (
        f"a running total, each rise spread evenly over at most {spans_s.max() / HOUR_S:.3g} h; "
        f"{count(len(sound) - len(times), 'false reading')} left out, "
        f"{count(int((used != np.diff(totals)).sum()), 'break')} in its count"
    )


def _glitches(totals: Floats) -> Flags:
    """At each fall, the shortest run of values without which the total would be in order."""
    changed = np.diff(totals, prepend=np.nan) != 0
    values = totals[changed]  # a value that is stuck counts once
    rises = np.diff(values)
    false = np.zeros(len(values), bool)
    for fall in np.argsort(rises)[: (rises < 0).sum()].tolist():  # the deepest first
        near = range(max(fall - MAX_GLITCH_VALUES, 0), min(fall + MAX_GLITCH_VALUES + 2, len(values)))
        around = rises[max(fall - NEIGHBOURS, 0) : fall + NEIGHBOURS]
        usual_rise = statistics.median_low(around[around > 0].tolist() or [0])
        may_be_reset = values[fall + 1] < values[fall] / 2
        bridges = [
            (after - before, values[after] - values[before], before, after)
            for before in near
            for after in near
            if before <= fall < after <= before + MAX_GLITCH_VALUES + 1
            and values[before] <= values[after]
            and not (false[before] or false[after])
            and not (may_be_reset and rises[before:after].max() <= GLITCH_RATIO * usual_rise)
        ]
        if bridges and not false[fall : fall + 2].any():
            *_, before, after = min(bridges)
            false[before + 1 : after] = True
    return np.asarray(false[np.cumsum(changed) - 1])


def _usual_peak(times: Floats, totals: Floats, step_s: float) -> float:
    """The fastest rise in a second, but for the few that may be jumps."""
    falls = np.diff(totals) < 0
    rates = np.where(falls, totals[1:], np.diff(totals)) / np.maximum(np.diff(times), step_s)
    fastest = np.sort(rates[rates > 0])[::-1]
    doubted = min(2 + int(falls.sum()), math.ceil(len(fastest) / 50))
    return float(min(fastest[: doubted + 1], default=0))


def _frozen(totals: Floats, most: Floats) -> Flags:
    """Readings that stand still until the total catches up in a leap. An idle meter needs a greater one."""
    changed = np.diff(totals, prepend=np.nan) != 0
    leaps = np.diff(totals) > (PEAK_RATIO if changed.mean() > 0.5 else JUMP_RATIO) * most
    return np.asarray(~changed & np.append(leaps[changed[1:]], False)[np.cumsum(changed) - 1])


def _used(times: Floats, totals: Floats, peak: float, step_s: float) -> Floats:
    """The energy from each reading to the next. It is NaN where the meter was changed, or lost count."""
    rises, spans_s, after = np.diff(totals), np.diff(times), totals[1:]
    most = peak * np.maximum(spans_s, step_s)
    rolled = rises + MODULI[np.searchsorted(MODULI[:-1], -rises)]
    # A total that restarts at exactly 0, or in a long gap, does not show what was used before it did.
    restarted = (after > 0) & (after <= PEAK_RATIO * most) & (spans_s <= max(SHORT_GAP_S, step_s))
    jumped = rises > JUMP_RATIO * np.maximum(most, peak * HOUR_S)
    cases = [jumped, rises >= 0, (rolled >= 0) & (rolled <= PEAK_RATIO * most), restarted]
    return np.select(cases, [np.nan, rises, rolled, after], np.nan)
