"""The gauge reading at which a battery will take no more, where that is below its `soc_max`."""

from dataclasses import replace

from controller.live.learning.watcher import Seen
from controller.live.snapshot import Buffer
from plant.assets.equipment import Battery
from plant.learned import TopOfCharge
from plant.state import AssetState
from plant.timeline import DAY_S

SAME_SOC = 0.03
APART_S = DAY_S / 4  # two stops so far apart at one reading are no matter of heat or cold
RETRY_S = 7 * DAY_S  # after which it is offered more again
REFUSING = 0.25  # of what it was asked to take, or of its rating


def refuses_charge(seen: Seen, battery: Battery, own: Buffer, level: AssetState) -> bool:
    """By its BMS's limit, or by its meter."""
    asked_kw = seen.previous.asked_kw.get(own.name, 0.0)
    if level.max_charge_kw is not None:
        return level.max_charge_kw < REFUSING * battery.rated_kw
    return asked_kw < -own.probe_kw and own.power_kw > REFUSING * asked_kw and seen.now.spilling


def next_top(seen: Seen, battery: Battery, level: AssetState, top: TopOfCharge) -> TopOfCharge:
    """What is known after this poll; the same object if there is no news."""
    time, soc = seen.poll.time, seen.reading(battery.name, "soc")
    own = next((each for each in seen.now.buffers.batteries if each.name == battery.name), None)
    if own is None or soc is None:
        return top
    if top.soc is not None and (abs(time - top.seen_at) > RETRY_S or soc > top.soc + SAME_SOC):
        return TopOfCharge()
    idle = abs(own.power_kw) < own.probe_kw
    if not (idle and battery.soc_min + 0.2 < soc < battery.soc_max - SAME_SOC):
        return top
    if not refuses_charge(seen, battery, own, level):
        return top
    if top.soc is None or abs(soc - top.soc) > SAME_SOC:
        return TopOfCharge(soc, time)
    return replace(top, seen_at=time, sure=True) if abs(time - top.seen_at) > APART_S else top
