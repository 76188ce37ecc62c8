"""The service as the fault run drives it: one cycle for each line on stdin, on a clock that the line sets."""

import json
import sys
import threading
import time
from pathlib import Path

from controller.service.service import Service
from plant.inputs.site_file import read_site
from skerry.commands.signals import log_events
from tests.stepped_clock import SteppedClock

SOLVER_TIMEOUT_S = 0.03


def serve(site_file: Path, start: float, speed: float) -> None:
    site, clock, reports = read_site(site_file).site, SteppedClock(start, speed), []
    log_events()
    with Service(site, clock) as service:
        service.observers.append(reports.append)
        state, promised, step = service.state, {}, None
        for line in sys.stdin:
            order = json.loads(line)
            clock.advance(order["seconds"])
            clock.set(order["now"])
            deadline = time.monotonic() + 10
            while order["broker"] and not service.scada.connected and time.monotonic() < deadline:
                time.sleep(0.01)
            if step != (step := site.calendar.floor(clock.now())):  # the scheduler goes by real time
                service.replan()
            service.guarded_cycle()
            service.devices.wait_until_idle()
            mark = None
            if promised != (promised := dict(state.adlc_until)):  # customers must hear before time moves on
                flushed, mark = threading.Event(), order["now"]
                service.store.flush_then(flushed.set)
                flushed.wait(30)
                service.scada.publish("emulator", {"mark": mark}, qos=1)
            service.planning.process.wait(SOLVER_TIMEOUT_S)
            report = reports.pop() if reports else None
            answer = {
                "authority": report.authority if report else "failed",
                "alarms": [alarm.code for alarm in report.alarms] if report else [],
                "plans": service.plans_made,
                "unsent": service.store.unsent_batches,
                "solver": service.planning.process.pid,
                "mark": mark if service.scada.connected else None,
            }
            print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
