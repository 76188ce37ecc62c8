"""The simulated plant behind real Modbus and MQTT, at the addresses in `gateway.devices`."""

import logging
import math
import threading
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from drivers.background import is_loopback
from drivers.clock import Clock
from drivers.modbus_server import ModbusServers
from drivers.mqtt import MqttClient, as_number, parse_json
from plant.assets.base import Role
from plant.conditions import LOAD, Moment
from plant.inputs import Inputs
from plant.simulator import simulate
from plant.state import Outcome, Setpoints
from plant.timeline import HOUR_S
from plant.wiring import check_wiring, safe_values, wired_devices
from plant.world import World

log = logging.getLogger(__name__)
TICKS_A_POLL = 3


class Emulator:
    """Customers obey the ADLC and RTP topics. `{"scale": {"pv": 0}}` on the `emulator` topic dims the sun."""

    def __init__(
        self,
        inputs: Inputs,
        clock: Clock,
        on_tick: Callable[[Outcome], None] | None = None,
        ahead_s: float = 0.0,
    ) -> None:
        """The load and the weather are those of `ahead_s` later than the clock."""
        self._site = site = inputs.site
        self._gateway, self._devices = check_wiring(site), wired_devices(site)
        for name, device in self._devices.items():
            if device.modbus and not is_loopback(device.modbus.host):
                raise site.fault(
                    f"gateway.devices.{name}.modbus.host",
                    f"is {device.modbus.host}, but the emulator listens only on this computer; use 127.0.0.1",
                )
        self._clock, self._on_tick, self._world = clock, on_tick, World(inputs)
        self._state, self._ahead_s = site.initial_state(), ahead_s
        self._values: dict[str, dict[str, float]] = {name: {} for name in self._devices} | safe_values(site)
        self._scales: dict[str, float] = {}
        self._cut_until: dict[str, float] = {}
        self._prices: dict[int, float] = {}
        self._stop = threading.Event()
        self._mqtt = self._connect()
        self._time = clock.now()
        self._run_for(self._time - 1e-3, 1e-3)
        self._servers = ModbusServers(self._devices, self._values)
        if self._mqtt:
            self._mqtt.start()
        self._thread = threading.Thread(target=self._keep_ticking, name="emulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._servers.close()
        if self._mqtt:
            self._mqtt.close()

    def _connect(self) -> MqttClient | None:
        if self._gateway.mqtt is None:
            return None
        mqtt, root = MqttClient(self._gateway.mqtt), self._gateway.topic
        listeners = {"rtp": self._on_prices, "emulator": self._on_scale}
        for group in self._site.adlc.groups if self._site.adlc else ():
            listeners[f"adlc/{group}"] = partial(self._on_interruption, group)
        for topic, listener in listeners.items():
            mqtt.subscribe(root(topic), partial(_deliver, topic, listener))
        return mqtt

    def _on_prices(self, message: Any) -> None:
        self._prices = {round(_seconds(each["time"])): float(each["price"]) for each in message["prices"]}

    def _on_interruption(self, group: str, message: Any) -> None:
        self._cut_until[group] = _seconds(message["until"]) if message["interrupt"] else 0.0

    def _on_scale(self, message: Any) -> None:
        for key, factor in message["scale"].items():
            if key not in (LOAD, *(asset.name for asset in self._site.renewables)):
                raise ValueError(f"{key} is not the load, PV or wind")
            if as_number(factor) is None or factor < 0:
                raise ValueError(f"the scale of {key} must be a number from 0 up")
            self._scales[key] = factor

    def _keep_ticking(self) -> None:
        calendar = self._site.calendar
        while not self._stop.wait(self._gateway.poll_seconds / TICKS_A_POLL):
            now = self._clock.now()
            if abs(now - self._time) > 60 * self._clock.speed:  # the clock has been set
                self._time = now
            while self._time < now:  # no tick may straddle two steps
                end = min(now, calendar.floor(self._time) + calendar.step_s)
                outcome = self._run_for(self._time, end - self._time)
                self._time = end
                if self._on_tick:
                    self._on_tick(outcome)
            self._publish()

    def _run_for(self, start: float, seconds: float) -> Outcome:
        site, world = self._site, self._world.at(start + self._ahead_s)
        values = {key: value * self._scales.get(key, 1.0) for key, value in world.items()}
        moment = Moment(start, seconds / HOUR_S, values)
        outcome = simulate(site, self._state, moment, self._setpoints(start, seconds))
        row = outcome.row
        served_kw = row["load_kw"] + row.get("rtp_shift_kw", 0) - row.get("adlc_kw", 0) - row["unserved_kw"]
        for name, points in self._values.items():
            points["power_kw"] = served_kw if name == LOAD else row.get(f"{name}_kw", 0.0)
        for store in site.stores:
            if store.name in self._values:
                self._values[store.name][store.level_point] = (
                    self._state.assets[store.name].stored / store.capacity
                )
        for asset in site.renewables:
            if asset.name in self._values:
                self._values[asset.name]["available_kw"] = asset.rated_kw * values[asset.name]
        return outcome

    def _setpoints(self, start: float, seconds: float) -> Setpoints:
        site, setpoints = self._site, Setpoints()
        for name, points in self._values.items():
            if name != LOAD and site.assets[name].role is Role.RENEWABLE:
                setpoints.power_kw[name] = points.get("limit_kw", math.inf)
            else:
                setpoints.power_kw[name] = points.get("setpoint_kw", 0.0)
                setpoints.sale_kg_per_hour[name] = points.get("sale_kg_per_hour", 0.0)
        for group, until in dict(self._cut_until).items():
            setpoints.interrupted[group] = min(max((until - start) / seconds, 0.0), 1.0)
        setpoints.price = self._prices.get(site.calendar.floor(start))
        return setpoints

    def _publish(self) -> None:
        payloads: dict[str, Any] = {}
        for name, device in self._devices.items():
            for label, point in device.points.items():
                if device.mqtt:
                    *parents, last = [device.mqtt.topic, *point.keys]
                    holder = payloads
                    for key in parents:
                        holder = holder.setdefault(key, {})
                    holder[last] = round(self._values[name][label] / point.scale, 6)
        for topic, payload in payloads.items():
            assert self._mqtt
            self._mqtt.publish(topic, payload)


def _seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def _deliver(topic: str, listener: Callable[[Any], None], payload: bytes, retained: bool) -> None:
    try:
        listener(parse_json(payload))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        log.warning("ignored a message on %s: %r", topic, error)
