"""A bad network on loopback, between a flight process and its bench."""

import heapq
import itertools
import socket
import time
from collections import Counter
from contextlib import contextmanager
from select import select

from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Kind, decode
from tests.soak.mutation import damaged
from tests.support import free_udp_port, repeating


def _bound():
    end = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    end.bind(("127.0.0.1", 0))
    return end


class Relay:
    """`odds` is the share of frames that meet each fate. `copies` damaged ones precede each frame.

    As behind a router, each flight process reaches the bench from a port of its own.
    """

    def __init__(self, chance, odds, copies=0, on_commands=lambda message: None):
        self.bench_port, self.fates, self.tick = free_udp_port(), Counter(), -1
        self._chance, self._odds, self._copies = chance, odds, copies
        self._on_commands, self._front, self._backs = on_commands, _bound(), {}
        self._held, self._order = [], itertools.count()
        self.port = self._front.getsockname()[1]

    @contextmanager
    def running(self):
        try:
            with repeating(self._pump):
                yield self
        finally:
            for end in (self._front, *self._backs.values()):
                end.close()

    def _pump(self):
        wait_s = max(self._held[0][0] - time.monotonic(), 0) if self._held else 0.05
        for end in select([self._front, *self._backs.values()], [], [], wait_s)[0]:
            data, sender = end.recvfrom(65536)
            if end is self._front:
                self._inspect(data)
                self._backs[sender] = self._backs.get(sender) or _bound()
                self._carry(data, self._backs[sender], ("127.0.0.1", self.bench_port))
            else:
                flight = next(address for address, back in self._backs.items() if back is end)
                self._carry(data, self._front, flight)
        while self._held and self._held[0][0] <= time.monotonic():
            _, _, data, end, address = heapq.heappop(self._held)
            end.sendto(data, address)

    def _inspect(self, data):
        counters = Counters()
        (body,) = Deframer(counters).feed(data)
        if (message := decode(body, counters)).kind == Kind.ACTUATORS:
            self.tick = message.tick
            self._on_commands(message)

    def _carry(self, data, end, address):
        chance = self._chance
        for _ in range(self._copies):
            end.sendto(damaged(chance, data[:-1]) + b"\0", address)
        self.fates["copied"] += self._copies
        weights = [1 - sum(self._odds.values()), *self._odds.values()]
        (fate,) = chance.choices(["passed", *self._odds], weights)
        self.fates[fate] += 1
        # A frame is reordered by holding it until its sender has moved on without it.
        delay_s = {"delayed": 0.004, "reordered": 0.08, "repeated": 0.03}.get(fate, 0)
        if delay_s:
            due_s = time.monotonic() + delay_s * chance.uniform(0.3, 1)
            heapq.heappush(self._held, (due_s, next(self._order), data, end, address))
        if fate in ("passed", "repeated", "damaged"):
            end.sendto(damaged(chance, data) if fate == "damaged" else data, address)
