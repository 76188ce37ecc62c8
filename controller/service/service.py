"""The control cycle: read, freeze a snapshot, decide, write, record."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from controller.autopilot import Autopilot
from controller.live import Decision, LiveController, Poll
from controller.outside import OutsideForecasts
from controller.replay import outlook_from
from controller.service import memory
from controller.service.alarms import Alarms
from controller.service.commands import Orders
from controller.service.health import HealthServer
from controller.service.planning import PlannerProcess, Schedule
from controller.service.scada import Scada
from drivers.clock import Clock
from drivers.devices import Devices
from drivers.faults import Fault
from drivers.store import Store
from plant.inputs import read_inputs
from plant.series import Series
from plant.site import Site
from plant.wiring import check_wiring

log = logging.getLogger(__name__)
ORDERS = TypeAdapter(Orders)
CLOCK_STEP_S = 5  # the wall clock has been set if it parts from the monotonic one by more than this
STARTUP_S = 5  # to connect and be heard from, before that is an alarm
LATE_POLLS = 10


class Service:
    """Use it as a context manager. However it is left, the devices are put in their safe state."""

    def __init__(
        self, site: Site, clock: Clock | None = None, stand_ins: dict[str, Series] | None = None
    ) -> None:
        self.site, self.gateway, self.clock = site, check_wiring(site), clock or Clock()
        self._inputs = read_inputs(site, measured=False)
        self._stand_ins = memory.read_stand_ins(site) if stand_ins is None else stand_ins
        self._forecasts = OutsideForecasts(site)
        self.alarms = Alarms(site.calendar)
        self.plans_made = self.cycles = 0
        self._plan_problem = self._published_source = ""
        self._plan_rows: list[dict[str, Any]] = []
        self._prices: tuple[int, dict[str, float]] = (0, {})

    def __enter__(self) -> "Service":
        site, gateway, now = self.site, self.gateway, self.clock.now()
        with ExitStack() as parts:
            self._planner = parts.enter_context(closing(PlannerProcess(site)))
            self._feed_and_store(parts)
            state = memory.restore_state(site, self.store, now)
            history = memory.restore_history(site, self.store, now, self._stand_ins | self._inputs.actual)
            self.autopilot = Autopilot(site, state, history)
            self._live = LiveController(self.autopilot, gateway.poll_seconds * self.clock.speed)
            self._orders = ORDERS.validate_python(self.store.recall("orders") or {})
            if gateway.http:
                parts.enter_context(closing(HealthServer(gateway.http, self._healthy)))
            self._schedule = parts.enter_context(closing(Schedule(site, self.clock)))
            self._scada = parts.enter_context(closing(Scada(site, self.clock, self._forecasts)))
            self._devices = Devices(site, self._scada.mqtt)
            parts.callback(self._stand_down)
            self._scada.publish("alarms", self.alarms.payload(), retain=True)
            self._scada.start()
            self._event(now, "service", "started", None, f"controlling {site.name}")
            self._parts = parts.pop_all()
        self._began = self._last_cycle = time.monotonic()
        self._last_time, self._last_run_s = self.clock.now(), self.clock.elapsed_s()
        return self

    def __exit__(self, *error: object) -> None:
        self._parts.close()

    def _feed_and_store(self, parts: ExitStack) -> None:
        """The store closes first, so that its last flush is there for the feed's last try."""
        gateway, later = self.gateway, parts.enter_context(ExitStack())
        self.store = Store(
            gateway.state_dir, gateway.flush_seconds, gateway.keep_days, bool(gateway.influxdb)
        )
        parts.callback(self.store.close)
        self._watched: list[Callable[[], list[Fault]]] = [self.store.faults]
        if gateway.influxdb:
            from drivers.influx import InfluxFeed  # a large import that a site without InfluxDB is spared

            self._watched.append(
                later.enter_context(closing(InfluxFeed(gateway.influxdb, gateway.id, self.store))).faults
            )

    def run(self, stop: threading.Event) -> None:
        self._schedule.realign()
        next_poll = time.monotonic()
        while not stop.is_set():
            self.cycle()
            next_poll = max(next_poll + self.gateway.poll_seconds, time.monotonic())
            stop.wait(next_poll - time.monotonic())

    def cycle(self) -> None:
        readings = self._devices.read()
        now, elapsed_s = self._tick()
        self._obey_commands(now)
        self._collect_plan(now)
        poll = Poll(
            now,
            elapsed_s,
            readings,
            self._prices_at(now),
            self._orders.overrides_kw(now),
            automatic=self._orders.mode == "auto",
            signalling=self._scada.connected,
        )
        decision = self._live.cycle(poll)
        self._devices.write(decision.writes)
        self._ask_for_plan(now, decision)
        self._signal(now)
        self._record(poll, decision)
        self.cycles += 1

    def _tick(self) -> tuple[float, float]:
        """The time to the millisecond, and the site's seconds since the last cycle."""
        now, run_s = round(self.clock.now(), 3), self.clock.elapsed_s()
        elapsed_s = run_s - self._last_run_s
        if abs(now - self._last_time - elapsed_s) > CLOCK_STEP_S * self.clock.speed:
            self._event(
                now, "service", "clock_set", None, f"the clock moved by {now - self._last_time:.0f} s"
            )
            self._schedule.realign()
            self._schedule.due.set()
        self._last_time, self._last_run_s, self._last_cycle = now, run_s, time.monotonic()
        return now, elapsed_s

    def _healthy(self) -> bool:
        return self.cycles > 0 and time.monotonic() - self._last_cycle < max(
            LATE_POLLS * self.gateway.poll_seconds, 5
        )

    def _prices_at(self, now: float) -> dict[str, float]:
        calendar = self.site.calendar
        if self._prices[0] != (start := calendar.floor(now)):
            step = calendar.between(start, start + calendar.step_s)
            series = self._inputs.tariffs_on(step) | {
                key: s.typical(step) for key, s in self._inputs.actual.items()
            }
            self._prices = (start, {key: float(values[0]) for key, values in series.items()})
        return self._prices[1]

    def _obey_commands(self, now: float) -> None:
        for payload, retained in self._scada.commands():
            answer = self._orders.obey(self.site, payload, retained, now)
            self._scada.publish("command/ack", answer, qos=1)
            code = "applied" if answer["ok"] else "refused"
            self._event(now, "command", code, None, f"{answer['id']!r:.70}: {answer['reason']}")
            if answer["ok"]:
                self.store.remember("orders", ORDERS.dump_python(self._orders, mode="json"))
                self._schedule.due.set()
                if self._orders.mode == "stop":
                    self._live.interruptions.release(now)

    def _ask_for_plan(self, now: float, decision: Decision) -> None:
        if self._planner.busy or decision.authority == "safe":
            return
        if self._schedule.due.is_set() or self._live.watch.outdated(now):
            self._schedule.due.clear()
            outlook = outlook_from(self._inputs, self.autopilot.horizon(now), {})
            outside = {**outlook.outside, **self._forecasts.on(outlook.timeline)}
            self._planner.ask(self._live.watch.request(now, replace(outlook, outside=outside)))

    def _collect_plan(self, now: float) -> None:
        if (answer := self._planner.collect()) is None:
            return
        if isinstance(answer, str):
            self._plan_problem = answer
        else:
            self.autopilot.plan, self._plan_rows = answer.plan, answer.rows
            self._plan_problem = self._published_source = ""
            self.plans_made += 1
        self.autopilot.begin(now)
        if self._scada.connected and self._orders.mode == "auto":
            self.autopilot.announce_prices(now)

    def _signal(self, now: float) -> None:
        """A promise to customers is on the disk before it is sent, so that no restart can forget it."""
        memory.save_state(self.store, self.autopilot.state, now)
        if signals := self._scada.new_signals(self.autopilot.state, now):
            self.store.flush_then(self._scada.signaller(signals))
            for topic, payload in signals.items():
                if payload.get("interrupt"):
                    self._event(
                        now, "adlc", "interrupted", topic.split("/")[1], f"off until {payload['until']}"
                    )

    def _record(self, poll: Poll, decision: Decision) -> None:
        now, stamp = poll.time, self.site.calendar.iso(poll.time + 1e-4, "milliseconds")
        self._scada.publish("telemetry", {"time": stamp, "devices": poll.readings})
        self.store.add(round(now * 1000), "telemetry", poll.readings)
        if decision.ended_step:
            self.store.add_step(*decision.ended_step)
        source = self.autopilot.source(now)
        if source != self._published_source and (self.autopilot.plan or self._plan_problem):
            self._published_source = source
            plan = {"time": stamp, "source": source, "steps": self._plan_rows if source != "rules" else []}
            self._scada.publish("plan", plan, retain=True)
            self.store.add(round(now * 1000), "plan", plan)
        self._sound_alarms(poll, decision)

    def _sound_alarms(self, poll: Poll, decision: Decision) -> None:
        faults = [fault for watched in self._watched for fault in watched()] + self._devices.faults(
            poll.readings
        )
        faults += [Fault("bad_forecast", *item) for item in self._forecasts.problems(poll.time).items()]
        if self._plan_problem:
            faults.append(Fault("plan_failed", None, self._plan_problem))
        if time.monotonic() - self._began > STARTUP_S:
            faults += self._scada.faults()
            if decision.authority == "safe" and poll.automatic:
                faults.append(
                    Fault("safe_state", None, "the load or the battery cannot be seen, so nothing is started")
                )
        raised, cleared = self.alarms.update(faults, poll.time)
        for kind, changed in (("alarm", raised), ("cleared", cleared)):
            for fault in changed:
                self._event(poll.time, kind, *fault)
        if raised or cleared:
            self._scada.publish("alarms", self.alarms.payload(), retain=True)

    def _event(self, now: float, kind: str, code: str, device: str | None, message: str) -> None:
        level = logging.WARNING if kind == "alarm" else logging.INFO
        log.log(level, "%s %s%s: %s", kind, code, f" ({device})" if device else "", message)
        self.store.add(
            round(now * 1000), "event", {"kind": kind, "code": code, "device": device, "message": message}
        )

    def _stand_down(self) -> None:
        now = self.clock.now()
        failures = self._devices.close(self._live.stand_down(now))
        self._scada.signaller(self._scada.new_signals(self.autopilot.state, now))()
        memory.save_state(self.store, self.autopilot.state, now)
        for failure in failures:
            self._event(now, "alarm", "write_failed", None, f"not left in its safe state: {failure}")
        self._event(now, "service", "stopped", None, "the safe state has been sent")
