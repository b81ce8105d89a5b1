"""When the kernel took each datagram in, and how late that makes each tick's command."""

import contextlib
import fcntl
import struct
import time

import numpy as np

from fsw.core.records import Integers
from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Kind, decode
from fsw.link.transports import Transport

FILE_VARIABLE = "POLHODE_BENCHMARK_ARRIVALS"
_SIOCGSTAMPNS = 0x8907  # Linux: the receive time of the datagram that was read last
_TIMESPEC = struct.Struct("ll")
_MOST_CLOCK_STEP_NS = 2000


def _wall_clock_lead_ns() -> int:
    """The kernel stamps by the wall clock, and deadlines are by the monotonic one."""
    trials = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(100)]
    before, wall, after = min(trials, key=lambda trial: trial[2] - trial[0])
    return wall - (before + after) // 2


class Stamps:
    """Notes each datagram that a transport reads. Decoding them waits until the run is over."""

    def __init__(self, transport: Transport) -> None:
        self._descriptor, self._read = transport.fileno(), transport.read
        self._seen: list[tuple[bytes, bytes]] = []
        self._lead_ns = _wall_clock_lead_ns()
        with contextlib.suppress(FileNotFoundError):
            self._stamp()  # the first call turns stamping on

    def _stamp(self) -> bytes:
        return fcntl.ioctl(self._descriptor, _SIOCGSTAMPNS, bytes(_TIMESPEC.size))

    def read(self) -> bytes:
        if data := self._read():
            self._seen.append((self._stamp(), data))
        return data

    def arrivals(self) -> Integers:
        """A row for each command: its tick, and its arrival in monotonic nanoseconds."""
        if abs(_wall_clock_lead_ns() - self._lead_ns) > _MOST_CLOCK_STEP_NS:
            raise RuntimeError("the wall clock was set during the run, so the stamps are no use")
        counters, rows = Counters(), []
        for stamp, data in self._seen:
            seconds, nanoseconds = _TIMESPEC.unpack(stamp)
            for body in Deframer(counters).feed(data):
                if (message := decode(body, counters)) and message.kind == Kind.ACTUATORS:
                    rows.append((message.tick, seconds * 10**9 + nanoseconds - self._lead_ns))
        return np.array(rows, np.int64)


def lateness_ns(arrivals: Integers, epoch_ns: int, period_s: float) -> Integers:
    """From each tick's deadline. A tick that was skipped is late until the next command comes."""
    sent, arrived_ns = arrivals.T
    ticks = np.arange(sent[-1] + 1)
    deadlines_ns = epoch_ns + np.rint(ticks * period_s * 1e9).astype(np.int64)
    late: Integers = arrived_ns[np.searchsorted(sent, ticks)] - deadlines_ns
    return late
