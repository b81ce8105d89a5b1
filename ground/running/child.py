"""A flight or bench process that the ground starts, owns and always ends."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from select import select
from typing import Any

from fsw.executive.service import Orders
from ground.errors import InputError, RunError
from ground.running.client import Client


class Child:
    connection: Client
    address: str
    link_port: str
    notices: list[str]

    def __init__(self, name: str, package: str, descriptors: Sequence[int] = ()) -> None:
        self.name = name
        self._beat_s: float | None = None
        self._unended = b""
        self.guardian_id: int | None = None
        self.result: dict[str, Any] | None = None
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed in `close`
        # Its own session keeps Ctrl-C from reaching it, so that the ground can stop it in order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", package],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            pass_fds=descriptors,
            start_new_session=True,
        )

    def instruct(self, orders: Orders) -> None:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            self._process.stdin.write(json.dumps(orders).encode() + b"\n")
            self._process.stdin.flush()
            ports = json.loads(self._process.stdout.readline())
        except (OSError, ValueError) as error:
            raise RunError(self.cause_of_death()) from error
        if "error" in ports:
            raise InputError(ports["error"])
        self.address, self.link_port = f"127.0.0.1:{ports['ground_port']}", ports["link_port"]
        self.notices = ports["notices"]
        self.connection = Client(self.address, bytes.fromhex(orders["ground_key"]))

    def take_alarms(self) -> list[str]:
        """For a bench with real wheels, which beats on its standard output."""
        assert self._process.stdout is not None
        pipe, alarms = self._process.stdout.fileno(), []
        if select([pipe], (), (), 0)[0]:
            self._beat_s = time.monotonic()
            *lines, self._unended = (self._unended + os.read(pipe, 65536)).split(b"\n")
            for line in filter(None, lines):
                # A user's driver may print anything here.
                with contextlib.suppress(ValueError, AttributeError):
                    news = json.loads(line)
                    self.guardian_id = news.get("guardian", self.guardian_id)
                    alarms += [news["alarm"]] if "alarm" in news else []
        return alarms

    def kill_if_frozen(self, patience_s: float) -> bool:
        """Call it straight after `take_alarms`."""
        assert self._process.stdout is not None
        now_s = time.monotonic()
        self._beat_s = self._beat_s or now_s
        if now_s - self._beat_s <= patience_s or select([self._process.stdout], (), (), 0)[0]:
            return False
        self._process.kill()
        return True

    def cause_of_death(self) -> str:
        try:
            status = self._process.wait(2)
        except subprocess.TimeoutExpired:
            return f"the {self.name} process stopped responding"
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().splitlines()[-1:]
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return ": ".join([f"the {self.name} process {how}", *last_words])

    def close(self) -> None:
        if hasattr(self, "connection"):
            self.connection.socket.close()
        # A bench with real wheels catches this, and switches them off before it goes. Any that
        # has not answered by then is left to its guardian, which nothing here ends.
        self._process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            self._process.wait(5)
        self._process.kill()
        self._process.communicate()
        self._errors.close()
