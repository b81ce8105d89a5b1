"""The fields of protocol 2's frames, as the 64-bit words of the frame records that they carry."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kinds import DeviceTable
from fsw.core.records import Record


class Field(NamedTuple):
    name: str
    words: list[int]
    is_float: bool
    is_scalar: bool = False
    text: str = ""


def _word(layout: Any, name: str) -> tuple[int, bool]:
    kind, offset = layout.fields[name]
    return offset // 8, kind.base.kind == "f"


def own_field(frame: type[Record], name: str, text: str = "") -> Field:
    (first, is_float), shape = _word(frame.layout, name), frame.layout[name].shape
    return Field(name, [*range(first, first + (shape or (1,))[0])], is_float, not shape, text)


def device_field(
    frame: type[Record], name: str, member: str, places: Iterable[tuple[int, int]], text: str = ""
) -> Field:
    """`places` pairs a device with an index into its `member`."""
    entry = frame.layout["devices"].base
    (start, _), (within, is_float) = _word(frame.layout, "devices"), _word(entry, member)
    words = [start + device * entry.itemsize // 8 + within + index for device, index in places]
    return Field(name, words, is_float, text=text)


def sensor_fields(devices: DeviceTable) -> list[Field]:
    aged = [(i, 0) for i, device in enumerate(devices) if not device.kind.is_actuator]
    values = [(i, n) for i, d in enumerate(devices) for n in range(len(d.kind.reports.split()))]
    return [
        own_field(SensorFrame, "sample_tick", "The tick at which the frame was sampled"),
        device_field(
            *(SensorFrame, "age_us", "age_us", aged),
            "For each sensor, microseconds from its reading's time of validity to that tick",
        ),
        device_field(SensorFrame, "values", "value", values, "What each device reports, in turn"),
    ]


def actuator_fields(devices: DeviceTable) -> list[Field]:
    def orders(name: str, member: str, has: Any, text: str) -> Field:
        places = [(index, 0) for index, device in enumerate(devices) if has(device.kind)]
        return device_field(ActuatorFrame, name, member, places, text)

    def account(name: str, text: str) -> Field:
        field, is_kept = own_field(ActuatorFrame, name, text), name in accounts
        return field._replace(words=field.words * is_kept, is_scalar=False)

    accounts = {device.kind.accounts for device in devices}
    return [
        own_field(ActuatorFrame, "command_tick", "The tick at which the commands were computed"),
        own_field(ActuatorFrame, "mode", "0 standby, 1 detumble, 2 pointing, 3 safe"),
        orders("commands", "value", lambda kind: kind.command, "For each device that takes one"),
        orders("shut", "shut", lambda kind: kind.has_valve, "For each latch valve, 1 to shut it"),
        orders("health", "status", lambda kind: True, "For each device, its [status](#health)"),
        account("demand_body_nm", "With gimbals, the torque that was asked for; or else empty"),
        account(
            "check_impulse_ns", "With thrusters, the total spent on check firing; or else empty"
        ),
    ]
