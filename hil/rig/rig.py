"""All the real wheels: one thread per port, and a stop that goes on until each answers."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from hil.drivers.interface import DriverError
from hil.drivers.port import Port
from hil.rig.guardian import Guardian, handed_over
from hil.rig.setup import Setup
from hil.rig.stopping import PATIENCE_S, Alarm, Stop, insist, open_driver, unreached
from hil.rig.wheel import RealWheel

_IDLE_S = 0.02


def spin_down_s(setups: Sequence[Setup]) -> float:
    """The longest that a controlled stop is given, after which the wheels coast."""
    times_s = (
        3 + 3 * setup.inertia_kg_m2 * setup.max_speed_rad_s / setup.max_torque_nm
        for setup in setups
        if setup.spin_down
    )
    return max(times_s, default=0.0)


class Rig:
    """Connects on creation and moves nothing until `arm`. Always `close` it.

    `say` is told, while it closes, of each wheel that does not answer its stop.
    """

    def __init__(
        self, setups: Sequence[Setup], say: Callable[[str], None] = lambda _: None
    ) -> None:
        self.wheels: list[RealWheel] = []
        self.unreached: list[str] = []
        self._hurried = self._waits_no_more = False
        self._stops: list[Stop] = []
        self._alarm = Alarm(say)
        self._guardian: Guardian | None = None
        self._ports: dict[str, Port] = {}
        self._threads: list[tuple[threading.Thread, threading.Event]] = []
        self._stop_by_s: float | None = None
        for setup in setups:
            try:
                self.wheels.append(RealWheel(setup, open_driver(setup, self._ports)))
            except DriverError as error:
                self.close()
                raise type(error)(f"{setup}: {error}") from error

    def notices(self) -> list[str]:
        """What the user should know before anything moves."""
        lines = []
        for wheel in self.wheels:
            identity = wheel.identity
            warning = "warning: it has NO WATCHDOG. " * (identity.watchdog == "none")
            lines.append(f"{wheel.setup}: {identity.firmware}. {warning}{identity.if_host_dies}")
            lines += [f"warning: {wheel.setup}: {text}" for text in identity.warnings]
        return lines

    @property
    def trouble(self) -> str | None:
        return next((f"{w.setup}: {w.latched}" for w in self.wheels if w.latched), None)

    def start_guardian(self) -> int:
        """Have another process stop the wheels if this one cannot. Return its id."""
        self._guardian = Guardian([wheel.setup for wheel in self.wheels])
        return self._guardian.process_id

    def _for_guardian(self, numbers: Sequence[int]) -> list[tuple[Setup, bool]]:
        wheels = (wheel for wheel in self.wheels if wheel.setup.number in numbers)
        return [(wheel.setup, wheel.identity.watchdog != "none") for wheel in wheels]

    def arm(self) -> None:
        """Each port's thread arms its own wheels, so no watchdog runs out while another port is."""
        if self._guardian is not None:
            self._guardian.answer_for(self._for_guardian([w.setup.number for w in self.wheels]))
        armed = []
        for name in self._ports:
            wheels = [wheel for wheel in self.wheels if wheel.setup.port == name]
            wake, ready = threading.Event(), threading.Event()
            thread = threading.Thread(target=self._serve, args=(wheels, wake, ready), daemon=True)
            self._threads.append((thread, wake))
            armed.append(ready)
            thread.start()
        for ready in armed:
            ready.wait()

    def wake(self) -> None:
        """New commands have been offered."""
        for _, wake in self._threads:
            wake.set()

    def _is_driving(self, wheel: RealWheel) -> bool:
        if wheel.latched or wheel.driver.limits is None:
            return False
        if self._stop_by_s is None:
            return True
        in_time = time.monotonic() < self._stop_by_s and not self._hurried
        return wheel.setup.spin_down and in_time and not wheel.brake()

    def _serve(
        self, wheels: list[RealWheel], wake: threading.Event, ready: threading.Event
    ) -> None:
        driving, wheel = [], wheels[0]
        stops: list[Stop] = []
        try:
            for wheel in wheels:
                driving.append(wheel)
                wheel.arm()
                for armed in driving:
                    armed.exchange()  # or its watchdog could run out while the next is armed
            ready.set()
            # A wheel that does not answer its stop needs the port, so the others on it coast.
            while driving and all(stop.answered for stop in stops):
                wake.wait(_IDLE_S)
                wake.clear()
                for wheel in driving[:]:
                    if self.trouble:
                        # A latched wheel stops them all, whether or not the loop is there to ask.
                        self.begin_stop()
                    if self._is_driving(wheel):
                        wheel.exchange()
                    if wheel.latched or not self._is_driving(wheel):
                        driving.remove(wheel)
                        stops.append(self._order_stop(wheel))
                        if not stops[-1].attempt(self._ports):
                            break
        except Exception as error:
            wheel.latched = str(error) if isinstance(error, DriverError) else repr(error)
        finally:
            stops = [*map(self._order_stop, driving), *stops]
            ready.set()
            insist(stops, self._ports, self._goes_on)

    def _order_stop(self, wheel: RealWheel) -> Stop:
        self._stops.append(stop := Stop(wheel.setup, wheel.driver))
        return stop

    def _goes_on(self, _: Stop, spent_s: float) -> bool:
        return spent_s < PATIENCE_S and not self._waits_no_more

    def hurry(self) -> None:
        """Cut a spin-down short, or the wait for a wheel to answer. A signal handler may."""
        self._hurried = True
        self._waits_no_more |= any(stop.cause for stop in self._stops)

    def begin_stop(self) -> None:
        if self._stop_by_s is None:
            self._stop_by_s = time.monotonic() + spin_down_s([w.setup for w in self.wheels])

    def close(self) -> None:
        """Stop each wheel in its own way, and let go of the ports."""
        self.begin_stop()
        self.wake()
        for thread, _ in self._threads:
            while thread.is_alive():
                try:
                    thread.join(0.25)
                    self._alarm.sound(self._stops)
                except KeyboardInterrupt:
                    self.hurry()
        self._alarm.sound([stop for stop in self._stops if stop.answered])
        for port in self._ports.values():
            port.close()
        self.unreached = unreached(self._stops)
        guardian, self._guardian = self._guardian, None
        pending = [stop.setup.number for stop in self._stops if stop.is_pending]
        if guardian is not None and guardian.release(self._for_guardian(pending)):
            self.unreached[-1] += f"; {handed_over(guardian.process_id)}"

    def statistics(self) -> list[dict[str, Any]]:
        return [
            {
                "wheel": f"wheel{wheel.setup.number}",
                "protocol": wheel.setup.protocol,
                "firmware": wheel.identity.firmware,
                "watchdog": wheel.identity.watchdog,
                "exchanges": wheel.exchanges,
                "missed_replies": wheel.missed_replies,
                "overruns": wheel.overruns,
                "oldest_reading_s": round(wheel.oldest_reading_s, 4),
                "final_speed_rad_s": wheel.sample.speed_rad_s,
                "latched": wheel.latched,
            }
            for wheel in self.wheels
        ]
