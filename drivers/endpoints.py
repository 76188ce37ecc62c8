"""What is at each address: a device, one member of a device, or a relay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from plant.assets.base.asset import Asset
from plant.config.devices import Linkable
from plant.config.points import FAULT, FLAG_POINTS, INTERRUPT, LEVEL_POINTS, RUN, is_amount
from plant.config.profiles.description import RATED_KW
from plant.site import Site
from plant.wiring.point_limits import believable_range, safe_values, wired_devices, written_range

Span = tuple[float, float]


@dataclass(frozen=True)
class Endpoint:
    name: str
    owner: str  # the device or relay that the rest of Skerry knows
    device: Linkable
    asset: Asset | None
    shares: Mapping[str, float]  # by point: its weight among the members that have that point
    believable: Mapping[str, Span]  # of the points that are read
    ranges: Mapping[str, Span]  # of those that are written
    safe: Mapping[str, float]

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
    found, safe = [], safe_values(site)
    for owner, whole in wired_devices(site).items():
        members = {f"{owner}.{key}": (each, each.share) for key, each in whole.members.items()}
        weights: Mapping[str, tuple[Linkable, float]] = members or {owner: (whole, 1.0)}
        for name, (device, weight) in weights.items():
            shares = {
                label: weight / sum(each for other, each in weights.values() if label in other.points)
                for label in device.points
            }
            found.append(_of_device(site, name, owner, device, shares, safe.get(owner, {})))
    for name, relay in site.gateway.relays.items():
        believable = {
            label: believable_range(site, name, label, point) for label, point in relay.polled.items()
        }
        shares = dict.fromkeys(relay.points, 1.0)
        found.append(
            Endpoint(name, name, relay, None, shares, believable, {INTERRUPT: (0, 1)}, {INTERRUPT: 0})
        )
    return {each.name: each for each in found}


def _of_device(
    site: Site, name: str, owner: str, device: Linkable, shares: dict[str, float], safe: Mapping[str, float]
) -> Endpoint:
    believable = {
        label: believable_range(site, owner, label, point) for label, point in device.polled.items()
    }
    ranges, own_safe = {}, {}
    for label in device.written:
        portion, (low, high) = (
            shares[label] if is_amount(label) else 1.0,
            written_range(site.device_assets[owner], label),
        )
        ranges[label], own_safe[label] = (portion * low, portion * high), portion * safe[label]
    return Endpoint(name, owner, device, site.device_assets.get(owner), shares, believable, ranges, own_safe)


def combined(label: str, values: Sequence[tuple[float, float]]) -> float:
    """One point of a device, from each member's value and share."""
    if is_amount(label):
        return sum(value for value, _ in values)
    if label in LEVEL_POINTS:
        return sum(value * share for value, share in values)
    needs_all = label != FAULT and label in (*FLAG_POINTS, RUN)
    return (min if needs_all else max)(value for value, _ in values)
