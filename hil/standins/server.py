"""Serves a stand-in device on a pseudo-terminal, through a line with the usual flaws."""

import contextlib
import os
import threading
import time
import tty
from collections import deque
from pathlib import Path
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
    """A context manager that serves from a thread. Open `name` as a serial port.

    With a `link`, that path is its name, and outlasts a pulled cable as one in /dev/serial does.
    """

    def __init__(
        self,
        device: Device,
        line: Line = Line(),  # noqa: B008
        link: Path | None = None,
    ) -> None:
        self.device, self.line, self._link = device, line, link
        self.is_cut = False  # set it to lose every byte, as a break beyond the adapter does
        self.lock = threading.Lock()  # hold it to look at the device while it is being served
        self._ends: tuple[int, ...] = ()  # the device's, then the host's
        self.plug_cable()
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
            self.pull_cable()

    def plug_cable(self) -> None:
        far, near = os.openpty()
        tty.setraw(near)
        os.set_blocking(far, False)
        self.name = str(self._link or os.ttyname(near))
        self._ends = far, near
        if self._link is not None:
            self._link.symlink_to(os.ttyname(near))

    def pull_cable(self) -> None:
        """The port vanishes, and the device runs on."""
        with self.lock:
            ends, self._ends = self._ends, ()
            if self._link is not None:
                self._link.unlink(missing_ok=True)
            for end in ends:
                os.close(end)

    def _serve(self) -> None:
        inbound: deque[tuple[float, bytes]] = deque()
        outbound: deque[tuple[float, bytes]] = deque()
        last_s, replies = time.monotonic(), 0
        while not self._stop.is_set():
            due_s = min(
                [last_s + _STEP_S, *(queue[0][0] for queue in (inbound, outbound) if queue)]
            )
            with contextlib.suppress(OSError):  # the cable was pulled just now
                select(self._ends[:1], (), (), max(due_s - time.monotonic(), 0.0))
            now_s, one_way_s = time.monotonic(), self.line.latency_s / 2
            with self.lock:
                for far in select(self._ends[:1], (), (), 0)[0]:
                    if (data := os.read(far, 4096)) and not self.is_cut:
                        inbound.append((now_s + one_way_s, data))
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
                    reply = outbound.popleft()[1]
                    with contextlib.suppress(BlockingIOError):  # nobody is listening
                        if self._ends:
                            os.write(self._ends[0], reply)
