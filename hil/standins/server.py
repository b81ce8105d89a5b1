"""Serves a stand-in device on a pseudo-terminal, through a line with the usual flaws."""

import contextlib
import os
import threading
import time
import tty
from collections import deque
from select import select
from types import TracebackType
from typing import NamedTuple, Self

from hil.standins.device import Device

_STEP_S = 0.005


class Line(NamedTuple):
    latency_s: float = 0.0  # of a round trip, half each way
    echo: bool = False  # a two-wire RS-485 adapter hears itself
    cut_every: int = 0  # every Nth reply loses its second half


class Server:
    """A context manager that serves from a thread. Open `name` as a serial port."""

    def __init__(self, device: Device, line: Line = Line()) -> None:  # noqa: B008
        self.device, self.line = device, line
        self.lock = threading.Lock()  # hold it to look at the device while it is being served
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        os.set_blocking(self._far, False)
        self.name = os.ttyname(self._near)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.unplug()

    def unplug(self) -> None:
        if not self._stop.is_set():
            self._stop.set()
            self._thread.join()
            os.close(self._far)
            os.close(self._near)

    def _serve(self) -> None:
        inbound: deque[tuple[float, bytes]] = deque()
        outbound: deque[tuple[float, bytes]] = deque()
        last_s, replies = time.monotonic(), 0
        while not self._stop.is_set():
            due_s = min(
                [last_s + _STEP_S, *(queue[0][0] for queue in (inbound, outbound) if queue)]
            )
            readable = select([self._far], (), (), max(due_s - time.monotonic(), 0.0))[0]
            now_s, one_way_s = time.monotonic(), self.line.latency_s / 2
            if readable:
                inbound.append((now_s + one_way_s, os.read(self._far, 4096)))
            with self.lock:
                self.device.advance(now_s - last_s)
                last_s = now_s
                while inbound and inbound[0][0] <= now_s:
                    request = inbound.popleft()[1]
                    reply = self.device.receive(request)
                    replies += bool(reply)
                    if self.line.cut_every and replies % self.line.cut_every == 0:
                        reply = reply[: len(reply) // 2]
                    outbound.append((now_s + one_way_s, request * self.line.echo + reply))
            while outbound and outbound[0][0] <= now_s:
                with contextlib.suppress(BlockingIOError):  # nobody is listening
                    os.write(self._far, outbound.popleft()[1])
