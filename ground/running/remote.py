"""A system that is running on this computer, as another process commands and watches it."""

import contextlib
from collections.abc import Iterator
from select import select
from typing import Any, NamedTuple

import numpy as np

from fsw.core.channels import columns
from fsw.executive.telemetry import FLIGHT_CHANNELS
from fsw.link.messages import Kind, Message
from ground.errors import InputError, RunError
from ground.running.client import Client, new_identity
from ground.running.commands import parse_command
from ground.running.monitor import command_event, described_event
from ground.scenario.loading import parse_setting
from ground.scenario.plant_sections import fault_value
from ground.scenario.schema import Scenario
from ground.scenario.units import Quantity
from hil.telemetry import BENCH_CHANNELS
from hil.vocabulary import Injection, part_of

Amount = float | str


class Update(NamedTuple):
    kind: str  # rows, event, status or idle
    source: str  # a channel, or a side
    content: Any


def _time_s(value: Amount | None, name: str) -> float | None:
    return None if value is None else Quantity("s").given(value, name)


class Remote:
    """Each command opens a connection of its own, and returns the run time at which it applies."""

    def __init__(self, scenario: Scenario, addresses: dict[str, str], key: bytes) -> None:
        self.scenario, self.addresses, self.key = scenario, addresses, key
        self.judge = self if "bench" in addresses else None
        """Whoever scores the pointing, if that is on this computer."""
        self.address = next(iter(addresses.values()))

    def _connect(self, side: str) -> contextlib.closing[Client]:
        if side not in self.addresses:
            raise RunError(f"the {side} process of {self.scenario.name} is on another computer")
        return contextlib.closing(Client(self.addresses[side], self.key))

    def _command(self, side: str, kind: Kind, *fields: Any) -> float:
        """It is sent again if no answer comes. Its identity keeps it from being applied twice."""
        for last_try in (False, True):
            try:
                with self._connect(side) as client:
                    tick = client.command(kind, *fields, wait_s=2.5)
                break
            except RunError:
                if last_try:
                    raise
        return round(tick * self.scenario.period_s, 9)

    def inject(
        self,
        target: str,
        kind: str,
        value: Amount | list[Amount] | None = None,
        at: Amount | None = None,
        lasting: Amount | None = None,
        ramp: Amount | None = None,
        every: Amount | None = None,
        identity: str | None = None,
    ) -> float:
        try:
            part_of(target, self.scenario.devices)
            is_list = isinstance(value, str) and "[" in value
            size = fault_value(
                target, kind, parse_setting(f"value={value}")[1] if is_list else value
            )
        except ValueError as error:
            raise InputError(str(error)) from error
        times = _time_s(at, "at"), _time_s(lasting, "for"), _time_s(ramp, "ramp") or 0.0
        fault = Injection(target, kind, size, *times, _time_s(every, "every"))
        return self._command("bench", Kind.INJECT, *fault, identity or new_identity())

    def clear(self, target: str, kind: str | None = None, identity: str | None = None) -> float:
        return self._command(
            "bench", Kind.CLEAR, target[:80], kind and kind[:80], identity or new_identity()
        )

    def send(self, *words: str, identity: str | None = None) -> float:
        name, arguments = parse_command(words)
        if name == "stop":
            return self._command(next(iter(self.addresses)), Kind.STOP)
        identity = identity or new_identity()
        try:
            time_s = self._command("flight", Kind.COMMAND, name, arguments, identity)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from error
        if name in ("slew", "hold") and self.judge is not None:
            # The judge has its own copy of the plan.
            self.judge._command("bench", Kind.COMMAND, name, arguments | {"at": time_s}, identity)
        return time_s

    def read(self, side: str, message: Message) -> Update | None:
        period_s = self.scenario.period_s
        if message.kind == Kind.ROWS and (
            row := (BENCH_CHANNELS | FLIGHT_CHANNELS).get(message.fields[0])
        ):
            names = [column.name for column in columns(row, self.scenario.fitted)]
            matrix = np.frombuffer(message.fields[1], "<f8").reshape(-1, len(names))
            return Update("rows", message.fields[0], dict(zip(names, matrix.T, strict=True)))
        if message.kind == Kind.EVENT:
            return Update("event", side, described_event(period_s, message.tick, *message.fields))
        if message.kind == Kind.APPLIED:
            return Update("event", side, command_event(period_s, message.tick, *message.fields[1:]))
        if message.kind == Kind.STATUS:
            return Update("status", side, message.fields[0] | {"time_s": message.tick * period_s})
        return None

    def watch(self) -> Iterator[Update]:
        """Until the system ends. A watcher that falls behind loses rows, and delays nothing."""
        with contextlib.ExitStack() as stack:
            clients = {side: stack.enter_context(self._connect(side)) for side in self.addresses}
            for client in clients.values():
                client.command(Kind.WATCH)
            while live := [client for client in clients.values() if client.is_open]:
                for client in select(live, (), (), 0.2)[0]:
                    client.read(1 << 18)
                for side, client in clients.items():
                    while client.inbox:
                        if update := self.read(side, client.inbox.popleft()):
                            yield update
                yield Update("idle", "", None)
