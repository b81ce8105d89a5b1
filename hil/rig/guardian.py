"""A process that outlives the one that drives the wheels, and stops those that it left driven.

It has a session of its own, so no key, closed terminal or signal to a process group reaches it.
Its owner writes it lines: the wheels that it answers for, in JSON, or an empty one as a heartbeat.
"""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from select import select
from typing import Any

from hil.drivers.interface import DriverError
from hil.drivers.registry import driver_class
from hil.rig.setup import Setup
from hil.rig.stopping import PATIENCE_S, stop_all

BEAT_S = 0.1
_SUSPENDED_BEATS = 2


def frozen_s(setups: Sequence[Setup]) -> float:
    """The silence after which the process that drives these wheels counts as frozen."""
    return max([0.5, *(2 * setup.watchdog_s for setup in setups)])


def is_suspended(process_id: int) -> bool:
    """By Ctrl-Z or SIGSTOP. False on a system that has no /proc to say so."""
    try:
        status = Path(f"/proc/{process_id}/stat").read_bytes()
    except OSError:
        return False
    return status.rpartition(b")")[2].split()[:1] == [b"T"]


def handed_over(process_id: int) -> str:
    return f"process {process_id} goes on telling it to stop; `kill {process_id}` gives up"


class Guardian:
    """The owner's end."""

    def __init__(self, setups: Sequence[Setup]) -> None:
        protocols = sorted({setup.protocol for setup in setups})
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil.rig.guardian", *protocols],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        self.process_id = self._process.pid
        self._released = threading.Event()
        self._beats = threading.Thread(target=self._beat, daemon=True)
        self._writing = threading.Lock()
        assert self._process.stdout is not None
        with self._process.stdout as ready:
            if not ready.readline():
                self.release([])
                raise DriverError("will not arm: the process that guards the wheels did not start")
        self._beats.start()

    def answer_for(self, wheels: Sequence[tuple[Setup, bool]]) -> None:
        """Each comes with whether its device has a watchdog."""
        self._write(json.dumps([[setup._asdict(), watchdog] for setup, watchdog in wheels]))

    def release(self, wheels: Sequence[tuple[Setup, bool]]) -> bool:
        """Leave it these wheels to stop. Return whether it is now doing so."""
        self._released.set()
        self.answer_for(wheels)
        assert self._process.stdin is not None
        with self._writing:
            self._process.stdin.close()
        if not wheels:
            self._process.kill()
            self._process.wait()
        return self._process.poll() is None

    def _beat(self) -> None:
        while not self._released.wait(BEAT_S):
            self._write("")

    def _write(self, line: str) -> None:
        pipe = self._process.stdin
        assert pipe is not None
        with self._writing, suppress(OSError, ValueError):  # it is gone, or has been released
            if select((), [pipe], (), 0)[1]:
                pipe.write(line.encode() + b"\n")


def _watch(owner: int) -> list[Any]:
    """Until the owner lets go, dies or freezes. Return the wheels that are left to stop."""
    wheels: list[Any] = []
    # Counted, not timed, so that a pause of the whole computer is not taken for the owner's.
    missed, rest = 0, b""
    while True:
        if select([0], (), (), BEAT_S)[0]:
            if not (data := os.read(0, 65536)):
                return wheels
            *lines, rest = (rest + data).split(b"\n")
            for line in filter(None, lines):
                wheels = [(Setup(**fields), watchdog) for fields, watchdog in json.loads(line)]
            missed = 0
            continue
        missed += 1
        # A second later than the ground, which can say more when it is there.
        frozen = missed * BEAT_S > frozen_s([setup for setup, _ in wheels]) + 1
        if wheels and (frozen or (missed >= _SUSPENDED_BEATS and is_suspended(owner))):
            with suppress(OSError):
                if select((), [2], (), 0)[1]:
                    os.write(2, b"it froze with a wheel armed, so it was killed\n")
            with suppress(OSError):
                os.kill(owner, signal.SIGKILL)  # it holds the ports, and might wake and drive on
            return wheels


def main() -> None:
    owner = os.getppid()
    # A service manager signals every process at once, and that is when this one is needed.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ready, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)  # a user's driver may print
    for protocol in sys.argv[1:]:
        driver_class(protocol)
    os.write(ready, b"\n")
    wheels = _watch(owner)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.dup2(nowhere, 2)  # or whoever reads the owner's output would wait for this process too
    endless = [setup for setup, watchdog in wheels if not watchdog]
    stop_all(
        [setup for setup, _ in wheels],
        lambda stop, spent_s: stop.setup in endless or spent_s < PATIENCE_S,
        lambda _: None,
    )


if __name__ == "__main__":
    main()
