"""What is at each address: a device, one member of a device, or a relay."""

from collections.abc import Mapping, Sequence
from typing import Any

from plant.config.devices import Device, Linkable
from plant.config.points import FAULT, FLAG_POINTS, LEVEL_POINTS, RUN, is_amount
from plant.config.profiles.description import RATED_KW
from plant.site import Site
from plant.wiring.point_limits import believable_range, safe_values, wired_devices, written_range

ByPoint = Mapping[str, float]


class Endpoint:
    """`owner` is the device or relay that the rest of Skerry knows.

    `shares` gives, by point, its weight among the members that have that point. `safe` is its owner's.
    """

    def __init__(
        self, site: Site, name: str, owner: str, device: Linkable, shares: ByPoint, safe: ByPoint
    ) -> None:
        self.name, self.owner, self.device, self.shares = name, owner, device, shares
        self.asset = site.device_assets.get(owner)
        self.believable = {
            label: believable_range(site, owner, label, point) for label, point in device.polled.items()
        }
        self.safe = {label: self.portion(label) * safe.get(label, 0.0) for label in device.written}
        self.ranges: dict[str, tuple[float, float]] = {}  # of the points that are written
        for label in device.written:
            low, high = written_range(self.asset, label) if self.asset else (0.0, 1.0)  # a relay's interrupt
            self.ranges[label] = (self.portion(label) * low, self.portion(label) * high)

    @property
    def is_meter(self) -> bool:
        return self.asset is None or self.asset.metered_only

    @property
    def rated_kw(self) -> float:
        share = min((share for label, share in self.shares.items() if is_amount(label)), default=1.0)
        return share * self.asset.rated_kw if self.asset else 0.0

    @property
    def constants(self) -> dict[str, Any]:
        """What its formulas know before anything is read."""
        return {**self.device.parameters, RATED_KW: self.rated_kw}

    def portion(self, label: str) -> float:
        return self.shares[label] if is_amount(label) else 1.0

    def own(self, values: Mapping[str, float]) -> dict[str, float]:
        """Its part of its owner's values."""
        if self.name == self.owner:
            return dict(values)
        return {label: value * self.portion(label) for label, value in values.items() if label in self.shares}


def endpoints(site: Site) -> dict[str, Endpoint]:
    assert site.gateway
    found, safe = {}, safe_values(site)
    for owner, whole in {**wired_devices(site), **site.gateway.relays}.items():
        weights: dict[str, tuple[Linkable, float]] = {owner: (whole, 1.0)}
        if isinstance(whole, Device) and whole.members:
            weights = {f"{owner}.{key}": (each, each.share) for key, each in whole.members.items()}
        for name, (device, weight) in weights.items():
            shares = {
                label: weight / sum(each for other, each in weights.values() if label in other.points)
                for label in device.points
            }
            found[name] = Endpoint(site, name, owner, device, shares, safe.get(owner, {}))
    return found


def combined(label: str, values: Sequence[tuple[float, float]]) -> float:
    """One point of a device, from each member's value and share."""
    if is_amount(label):
        return sum(value for value, _ in values)
    if label in LEVEL_POINTS:
        return sum(value * share for value, share in values)
    needs_all = label != FAULT and label in (*FLAG_POINTS, RUN)
    return (min if needs_all else max)(value for value, _ in values)
