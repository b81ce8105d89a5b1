"""A byte stream to a device: a serial port, or a UDP or TCP bridge. No call outlasts its time."""

import contextlib
import os
import re
import socket
import termios
import time
from collections.abc import Iterator
from select import select
from typing import Any

import serial

from fsw.link.transports import LinkError, split_address, why_not_opened
from hil.drivers.interface import PortError, ReplyError

__all__ = ["Port"]


class Port:
    """`name` is a device, `udp://HOST:PORT` or `tcp://HOST:PORT`.

    pyserial opens, locks and configures a device, once. Bytes then go through its descriptor, since
    its own reads restart their timeout with every byte and its writes can block for ever.
    """

    def __init__(self, name: str, baud: int = 115_200, timeout_s: float = 0.1) -> None:
        self.name, self.timeout_s, self._baud = name, timeout_s, baud
        self._open()

    @staticmethod
    def can_return(name: str) -> bool:
        """A pseudo-terminal's number goes to the next terminal opened, which is no wheel."""
        return not re.fullmatch(r"/dev/(pts/|ttys)\d+", name)

    def reopen(self) -> None:
        """It lets go first, since an adapter gets its old name back only if nobody holds that."""
        self.close()
        self._open()

    def _open(self) -> None:
        name, baud = self.name, self._baud
        scheme, _, address = name.partition("://")
        self._datagrams = scheme == "udp" and bool(address)
        try:
            self._file: Any
            if self._datagrams:
                self._file = _udp_socket(address)
            elif scheme == "tcp" and address:
                self._file = socket.create_connection(split_address(address), 2.0)
                self._file.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            else:
                self._file = serial.Serial(name, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, LinkError, termios.error) as error:
            self._closed_because = why_not_opened(error)
            raise PortError(f"cannot open {name}: {self._closed_because}") from error
        self._descriptor: int = self._file.fileno()
        os.set_blocking(self._descriptor, False)

    def deadline(self) -> float:
        """When an exchange that starts now must be over, for `read`."""
        return time.monotonic() + self.timeout_s

    def now_s(self) -> float:
        return self.deadline() - self.timeout_s

    def exchange(self, request: bytes) -> Iterator[bytes]:
        """Drop what is waiting, send, and yield what comes until the time is up."""
        self.discard()
        deadline_s = self.deadline()
        self.write(request)
        while data := self.read(deadline_s):
            yield data

    def write(self, data: bytes) -> None:
        self._require_open()
        deadline_s = self.deadline()
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except (BlockingIOError, ConnectionRefusedError):
                remaining_s = deadline_s - time.monotonic()
                if remaining_s <= 0 or not select((), [self._descriptor], (), remaining_s)[1]:
                    raise ReplyError(f"{self.name} is taking no more bytes") from None
            except OSError as error:
                raise self._lost(error.strerror) from error

    def read(self, deadline_s: float) -> bytes:
        """Whatever has come, waiting for at least a byte. Empty once the deadline has passed."""
        while (remaining_s := deadline_s - time.monotonic()) > 0:
            if data := self._take(remaining_s):
                return data
        return b""

    def discard(self) -> None:
        """Drop what has come, so that a late reply is not taken for the next one."""
        for _ in range(64):
            if not self._take(0.0):
                return

    def _require_open(self) -> None:
        if self._descriptor < 0:
            raise self._lost(self._closed_because)

    def _take(self, wait_s: float) -> bytes:
        self._require_open()
        try:
            if not select([self._descriptor], (), (), wait_s)[0]:
                return b""
            data = os.read(self._descriptor, 65536)
        except (BlockingIOError, ConnectionRefusedError):
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from error
        if not data and not self._datagrams:
            raise self._lost("it was closed or unplugged")
        return data

    def _lost(self, cause: str | None) -> PortError:
        return PortError(f"lost {self.name}: {cause}")

    def close(self) -> None:
        self._descriptor, self._closed_because = -1, "it was closed"
        with contextlib.suppress(OSError):
            self._file.close()


def _udp_socket(address: str) -> socket.socket:
    target = split_address(address)
    bridge = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        bridge.connect(target)
    except OSError:
        bridge.close()
        raise
    return bridge
