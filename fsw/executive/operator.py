"""The operator's commands. Each is checked in full, then applied between two ticks."""

import json
import zlib
from collections.abc import Callable
from typing import Any

from fsw.allocation.levels import Allocation, review_afresh
from fsw.core.events import Event, EventLog, Mode, log_event
from fsw.core.kinds import NO_PART, PARTS, Device
from fsw.core.records import new
from fsw.core.refusal import RefusedError
from fsw.executive.assembly import Flight, chosen_steps
from fsw.executive.migration import migrated
from fsw.executive.modes import ModeSettings
from fsw.executive.table import MALFORMED, checked_records, require_room
from fsw.fdir import commands as fdir
from fsw.guidance.commanded import steer_plan
from fsw.guidance.reference import Plan

Arguments = dict[str, Any]

_MAX_TABLE_BYTES = 1 << 20


class Operator:
    def __init__(self, flight: Flight) -> None:
        self._flight, self._memory = flight, flight.memory
        self._commands: dict[str, Callable[[Arguments], None]] = {
            "mode": self._set_mode,
            "slew": self._steer,
            "hold": self._steer,
            "exclude": self._exclude,
            "restore": self._restore,
            "diagnosis": self._set_diagnosis,
            "table": self._switch_table,
        }
        # So that no command compiles anything once the loop is running.
        steer_plan(new(Plan), 0.0, {})
        log_event(new(EventLog), 0, NO_PART, 0.0)

    def apply(self, name: str, arguments: Arguments) -> int:
        """Return the first tick that it affects."""
        if name not in self._commands:
            raise RefusedError(f"there is no command {name!r:.40}")
        tick = self._flight.log.tick = int(self._flight.clock.tick) + 1
        self._commands[name](arguments)
        return tick

    def _set_mode(self, arguments: Arguments) -> None:
        mode = Mode.__members__.get(str(arguments.get("mode")).upper())
        if mode is None:
            raise RefusedError("the modes are standby, detumble, pointing and safe")
        self._memory[ModeSettings].goal = mode

    def _steer(self, arguments: Arguments) -> None:
        clock = self._flight.clock
        steer_plan(self._memory[Plan], float((clock.tick + 1) * clock.period_s), arguments)

    def _device(self, arguments: Arguments) -> Device:
        name, devices = arguments.get("part"), self._flight.devices
        if name not in devices.names:
            if isinstance(name, str) and devices.counts.get(name):
                alike = [devices.names[index] for index in devices.span(name)]
                raise RefusedError(f"name one {name}: {', '.join(alike[:-1])} or {alike[-1]}")
            raise RefusedError(f"this craft has no {name!r:.40}; it has {devices.describe()}")
        if not PARTS[name].kind.is_switchable:
            raise RefusedError(f"{name} cannot be taken out of use")
        return PARTS[name]

    def _exclude(self, arguments: Arguments) -> None:
        device, allocator = self._device(arguments), self._flight.parameters["allocator"]
        if device.kind.command and allocator not in ("bounded", "fixed-point"):
            kind = device.kind.name
            raise RefusedError(f"only the bounded allocation.method can do without a {kind}")
        fdir.exclude(self._memory, device)
        log_event(self._flight.log, Event.PART_EXCLUDED.value, device.code, 0.0)

    def _restore(self, arguments: Arguments) -> None:
        device = self._device(arguments)
        fdir.restore(self._memory, device)
        log_event(self._flight.log, Event.PART_RESTORED.value, device.code, 0.0)

    def _set_diagnosis(self, arguments: Arguments) -> None:
        if type(arguments.get("act")) is not bool:
            raise RefusedError("diagnosis can observe or act")
        fdir.set_accommodation(self._memory, arguments["act"])

    def _switch_table(self, arguments: Arguments) -> None:
        """Guidance, the mode and whether diagnosis acts stay as the operator left them."""
        flight, old = self._flight, self._flight.parameters
        try:
            text = zlib.decompressobj().decompress(arguments["parameters"], _MAX_TABLE_BYTES)
            table = migrated(json.loads(text))
            records = checked_records(
                table, self._memory.settings, flight.devices, flight.clock.period_s
            )
            is_same_code = chosen_steps(table) == chosen_steps(old)
            require_room(table, self._memory)
        except (zlib.error, *MALFORMED) as error:
            raise RefusedError("that is not a parameter table for this version") from error
        if not is_same_code or table.get("code") != old.get("code"):
            raise RefusedError("the table needs other flight code than is running; restart with it")
        records[ModeSettings].goal = self._memory[ModeSettings].goal
        del records[Plan]
        for kind, record in records.items():
            self._memory.view(kind)[()] = record
        flight.parameters = table
        review_afresh(self._memory[Allocation])
        fdir.switch_table(self._memory, table, old)
