"""The operator's commands. Each is checked in full, then applied between two ticks."""

import json
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from fsw.allocation.cluster import SteeringLaw
from fsw.core.events import Event, Mode, log_event
from fsw.core.records import build, new
from fsw.executive.assembly import chosen_kernels
from fsw.executive.state import Flight
from fsw.executive.table import Table
from fsw.guidance.commanded import steer_plan
from fsw.guidance.reference import Plan
from fsw.link.messages import RefusedError
from fsw.parts import NO_PART, PART_NAMES, Counts, split_name

Arguments = dict[str, Any]

_MAX_TABLE_BYTES = 1 << 20
_SWITCHABLE = ("wheel", "tachometer", "gyro", "tracker", "direction", "gimbal", "thruster")


def _is_finite(value: Any) -> bool:
    if value.dtype.names:
        return all(_is_finite(value[name]) for name in value.dtype.names)
    return bool(np.isfinite(value).all())


def _zero(records: Any, index: int) -> None:
    records[index : index + 1].view(np.uint8)[:] = 0


class Operator:
    def __init__(self, flight: Flight, counts: Counts) -> None:
        self._flight, self._counts = flight, counts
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
        log_event(new(Flight).log, 0, NO_PART, 0.0)

    def apply(self, name: str, arguments: Arguments) -> int:
        """Return the first tick that it affects."""
        if name not in self._commands:
            raise RefusedError(f"there is no command {name!r:.40}")
        tick = self._flight.log.tick = int(self._flight.tick) + 1
        self._commands[name](arguments)
        return tick

    def _revise(self) -> None:
        healths = self._flight.health, self._flight.unaided_health
        healths[0].revision = healths[1].revision = max(health.revision for health in healths) + 1

    def _set_mode(self, arguments: Arguments) -> None:
        mode = Mode.__members__.get(str(arguments.get("mode")).upper())
        if mode is None:
            raise RefusedError("the modes are standby, detumble, pointing and safe")
        self._flight.table.modes.goal = mode

    def _steer(self, arguments: Arguments) -> None:
        table = self._flight.table
        steer_plan(table.plan, float((self._flight.tick + 1) * table.model.period_s), arguments)

    def _part(self, arguments: Arguments) -> int:
        name = arguments.get("part")
        if name == "gyro":
            raise RefusedError("name one axis of the gyro: gyro1, gyro2 or gyro3")
        if name not in PART_NAMES or not self._counts.fits(name):
            raise RefusedError(f"this craft has no {name!r:.40}; it has {self._counts}")
        if split_name(name)[0] not in _SWITCHABLE:
            raise RefusedError(f"{name} cannot be taken out of use")
        return PART_NAMES.index(name)

    def _exclude(self, arguments: Arguments) -> None:
        part, table = self._part(arguments), self._flight.table
        kind = split_name(PART_NAMES[part])[0]
        if (kind == "wheel" and not table.bounded_allocation) or (
            kind == "gimbal" and table.steering_law != SteeringLaw.BOUNDED
        ):
            raise RefusedError(f"only the bounded allocation.method can do without a {kind}")
        self._flight.health.excluded |= 1 << part
        self._flight.unaided_health.excluded |= 1 << part
        self._revise()
        log_event(self._flight.log, Event.PART_EXCLUDED.value, part, 0.0)

    def _restore(self, arguments: Arguments) -> None:
        """Diagnosis forgets the part's past, so a fault that is still there is found again."""
        flight, part = self._flight, self._part(arguments)
        health, kept, (kind, number) = flight.health, ~(1 << part), split_name(PART_NAMES[part])
        if not (health.excluded | health.isolated | health.suspected) & ~kept:
            raise RefusedError(f"{PART_NAMES[part]} is neither isolated nor excluded")
        index, kinematics = (number or 1) - 1, flight.sensors.kinematics
        health.isolated, health.excluded = health.isolated & kept, health.excluded & kept
        health.suspected, health.doubted = health.suspected & kept, health.doubted & kept
        health.resting &= kept
        flight.unaided_health.excluded &= kept
        if kind == "wheel":
            _zero(flight.monitor.wheels, index)
            flight.monitor.accused &= kept
            health.effectiveness[index], health.bias_nm[index] = 1.0, 0.0
        elif kind == "tachometer":
            health.tachometer_offset_rad_s[index] = 0.0
            flight.monitor.wheels[index].ledger.written, flight.tracks.wheels[index].has_reading = (
                0,
                False,
            )
        elif kind == "gyro":
            _zero(kinematics.axes, index)
            health.gyro_offset_rad_s[index] = health.gyro_scale_error[index] = 0.0
        elif kind == "tracker":
            health.tracker_offset_rad[:] = kinematics.noise_rad2[:] = 0.0
            kinematics.tracker_strikes, flight.navigation.has_attitude = 0, False
        elif kind == "direction":
            _zero(flight.sensors.twins.sensors, index)
        elif kind == "gimbal":
            _zero(flight.cmg_monitor.cmgs, index)
            flight.steering.disabled = False
            health.gimbal_effectiveness[index], health.gimbal_bias_rad_s[index] = 1.0, 0.0
        else:
            health.thruster_effectiveness[index], flight.chase.monitor.started = 1.0, False
        flight.sensors.unusable = -1  # which starts the sensors' checks afresh
        self._revise()
        log_event(flight.log, Event.PART_RESTORED.value, part, 0.0)

    def _set_diagnosis(self, arguments: Arguments) -> None:
        if type(arguments.get("act")) is not bool:
            raise RefusedError("diagnosis can observe or act")
        self._flight.table.accommodate, self._flight.unaided_fix = (
            arguments["act"],
            self._flight.fix,
        )
        self._revise()

    def _switch_table(self, arguments: Arguments) -> None:
        """Guidance, the mode and whether diagnosis acts stay as the operator left them."""
        old = self._flight.table
        try:
            text = zlib.decompressobj().decompress(arguments["parameters"], _MAX_TABLE_BYTES)
            table = build(Table, json.loads(text))
        except (
            zlib.error,
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            OverflowError,
            RecursionError,
        ) as error:
            raise RefusedError("that is not a parameter table for this version") from error
        fixed = (
            "period_s",
            "wheel_count",
            "cmg_count",
            "thruster_count",
            "direction_count",
            "can_dump",
        )
        for name in fixed:
            if getattr(table.model, name) != getattr(old.model, name):
                raise RefusedError(f"the table is for another craft or rate: its {name} differs")
        if chosen_kernels(table) != chosen_kernels(old) or table.code != old.code:
            raise RefusedError("the table needs other flight code than is running; restart with it")
        bank = table.unknown_input
        sizes = table.thrusters.check_count, bank.group_count, *bank.group_of.tolist()
        if not (_is_finite(table) and 0 <= min(sizes) <= max(sizes) <= len(bank.group_of)):
            raise RefusedError("the table holds a number that is not finite, or out of range")
        table.plan, table.modes.goal, table.accommodate = old.plan, old.modes.goal, old.accommodate
        self._flight.table, self._flight.authority.revision = table, 0
        self._revise()
