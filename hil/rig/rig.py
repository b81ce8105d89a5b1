"""All the real wheels: one thread per port, and a stop that reaches every wheel it can."""

import threading
import time
from collections.abc import Sequence
from typing import Any

from hil.drivers.interface import Driver, DriverError, PortError
from hil.drivers.port import Port
from hil.drivers.registry import driver_class
from hil.rig.wheel import RealWheel, Setup

_IDLE_S = 0.02
_COAST_ATTEMPTS = 3


def spin_down_s(setups: Sequence[Setup]) -> float:
    """The longest that a controlled stop is given, after which the wheels coast."""
    times_s = (
        3 + 3 * setup.inertia_kg_m2 * setup.max_speed_rad_s / setup.max_torque_nm
        for setup in setups
        if setup.spin_down
    )
    return max(times_s, default=0.0)


def open_driver(setup: Setup, ports: dict[str, Port]) -> Driver:
    kind = driver_class(setup.protocol)
    if setup.port not in ports:
        baud = setup.baud or kind.default_baud(setup.options)
        ports[setup.port] = Port(setup.port, baud, setup.timeout_s)
    return kind(ports[setup.port], setup.options)


def _coast(driver: Driver) -> str | None:
    """Return why it could not be done. Some protocols do not acknowledge, so it is said thrice."""
    failures = []
    for _ in range(_COAST_ATTEMPTS):
        try:
            driver.coast()
        except Exception as error:  # whatever one driver does, the next wheel must be stopped
            failures.append(str(error))
    return failures[-1] if len(failures) == _COAST_ATTEMPTS else None


def coast_all(setups: Sequence[Setup]) -> list[str]:
    """For when the process that drove the wheels is gone. Return those that were not reached."""
    ports: dict[str, Port] = {}
    unreached = []
    for setup in setups:
        try:
            cause = _coast(open_driver(setup, ports))
        except PortError as error:
            cause = str(error)
        unreached += [f"{setup}: {cause}"] if cause else []
    for port in ports.values():
        port.close()
    return unreached


class Rig:
    """Connects on creation and moves nothing until `arm`. Always `close` it."""

    def __init__(self, setups: Sequence[Setup]) -> None:
        self.wheels: list[RealWheel] = []
        self.hurry = False  # set it to cut a spin-down short; a signal handler may
        self.unreached: list[str] = []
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

    def arm(self) -> None:
        """Each port's thread arms its own wheels, so no watchdog runs out while another port is."""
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
        in_time = time.monotonic() < self._stop_by_s and not self.hurry
        return wheel.setup.spin_down and in_time and not wheel.brake()

    def _serve(
        self, wheels: list[RealWheel], wake: threading.Event, ready: threading.Event
    ) -> None:
        driving, wheel = [], wheels[0]
        try:
            for wheel in wheels:
                driving.append(wheel)
                wheel.arm()
                for armed in driving:
                    armed.exchange()  # or its watchdog could run out while the next is armed
            ready.set()
            while driving:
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
                        self._switch_off(wheel)
        except Exception as error:
            wheel.latched = str(error) if isinstance(error, DriverError) else repr(error)
        finally:
            for wheel in driving:
                self._switch_off(wheel)
            ready.set()

    def _switch_off(self, wheel: RealWheel) -> None:
        if cause := _coast(wheel.driver):
            self.unreached.append(f"{wheel.setup} could not be stopped: {cause}")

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
                    thread.join(0.05)
                except KeyboardInterrupt:
                    self.hurry = True
        for port in self._ports.values():
            port.close()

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
