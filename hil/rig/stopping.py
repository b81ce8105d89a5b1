"""Tells wheels to switch off until each has answered, through a port that may come and go."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from hil.drivers.interface import Driver, PortError
from hil.drivers.port import Port
from hil.drivers.registry import BUILT_IN, driver_class
from hil.rig.setup import Setup

# How long a command waits for a wheel to answer, before it leaves the trying to the guardian.
PATIENCE_S = 20.0
_RETRY_S = 0.05
# A board that resets when its port is opened must have the time to boot.
_REOPEN_SILENT_S = 5.0
_ALARM_S = 2.0


def open_driver(setup: Setup, ports: dict[str, Port]) -> Driver:
    kind = driver_class(setup.protocol)
    if setup.port not in ports:
        baud = setup.baud or kind.default_baud(setup.options)
        ports[setup.port] = Port(setup.port, baud, setup.timeout_s)
    return kind(ports[setup.port], setup.options)


class Stop:
    """One wheel's order to coast. Without a driver, it opens the port itself."""

    def __init__(self, setup: Setup, driver: Driver | None = None) -> None:
        self.setup, self._driver, self._connected = setup, driver, driver is not None
        self.answered = False
        self.cause: str | None = None  # of the last failure, while it has not answered
        self.port_lost = False

    @property
    def is_pending(self) -> bool:
        """Whether trying again can help."""
        return not self.answered and (not self.port_lost or Port.can_return(self.setup.port))

    def attempt(self, ports: dict[str, Port]) -> bool:
        try:
            self._driver = self._driver or open_driver(self.setup, ports)
            self._coast(self._driver)
        except Exception as error:  # whatever one driver does, the next wheel must be stopped
            self.cause, self.port_lost = str(error) or repr(error), isinstance(error, PortError)
        else:
            self.answered, self.cause, self.port_lost = True, None, False
        return self.answered

    def _coast(self, driver: Driver) -> None:
        driver.coast()
        if self.setup.protocol in BUILT_IN:
            return
        # Another's driver may only write. A reading on each side shows that the line was up.
        if not self._connected:
            driver.connect()
            self._connected = True
        driver.read()
        driver.coast()
        driver.read()


def insist(
    stops: Sequence[Stop], ports: dict[str, Port], goes_on: Callable[[Stop, float], bool]
) -> None:
    """For the wheels of one port. `goes_on` is asked about each, with the time spent so far."""
    started_s = opened_s = time.monotonic()
    pending = [stop for stop in stops if stop.is_pending]
    while True:
        for stop in pending:
            stop.attempt(ports)
        now_s = time.monotonic()
        pending = [stop for stop in pending if stop.is_pending and goes_on(stop, now_s - started_s)]
        if not pending:
            return
        name = pending[0].setup.port
        # Silence may be a handle that outlived its device, or a bridge's dead connection.
        stale = now_s - opened_s > _REOPEN_SILENT_S and Port.can_return(name)
        if name in ports and (stale or any(stop.port_lost for stop in pending)):
            opened_s = now_s
            with suppress(PortError):
                ports[name].reopen()
        time.sleep(_RETRY_S)


class Alarm:
    """Says which wheels have not answered, at once and then every few seconds."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said_s: dict[Stop, float] = {}

    def sound(self, stops: Sequence[Stop]) -> None:
        now_s = time.monotonic()
        for stop in stops:
            cause, said_s = stop.cause, self._said_s.get(stop)
            if stop.answered and said_s is not None:
                del self._said_s[stop]
                self._tell(f"{stop.setup} has answered, and its drive is off")
            elif cause and stop.is_pending and (said_s is None or now_s - said_s > _ALARM_S):
                self._said_s[stop] = now_s
                self._tell(
                    f"DANGER: {stop.setup} MAY STILL BE DRIVEN: {cause}. Reconnect it or cut its "
                    "power. Still telling it to stop; Ctrl-C twice stops waiting"
                )

    def _tell(self, text: str) -> None:
        with suppress(OSError):  # a terminal that has gone must not end the trying
            self._say(text)


def unreached(stops: Sequence[Stop]) -> list[str]:
    return [
        f"{stop.setup} could not be stopped, and may still be driven: {stop.cause or 'no answer'}"
        for stop in stops
        if not stop.answered
    ]


def stop_all(
    setups: Sequence[Setup], goes_on: Callable[[Stop, float], bool], say: Callable[[str], None]
) -> list[Stop]:
    """For when the process that drove the wheels is gone. No port waits for another."""

    def serve(name: str) -> None:
        ports: dict[str, Port] = {}
        insist([stop for stop in stops if stop.setup.port == name], ports, goes_on)
        for port in ports.values():
            port.close()

    stops, alarm = [Stop(setup) for setup in setups], Alarm(say)
    names = {setup.port for setup in setups}
    threads = [threading.Thread(target=serve, args=(name,), daemon=True) for name in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        while thread.is_alive():
            thread.join(0.5)
            alarm.sound(stops)
    return stops
