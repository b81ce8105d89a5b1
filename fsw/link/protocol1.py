"""Protocol 1, which has a field for each kind of device, and a bit for each part at its code."""

from typing import Any, cast

import numpy as np

from fsw.core.frames import HASH_PRIME, NEVER_US, ActuatorFrame, SensorFrame, fold
from fsw.core.health import EXCLUDED, FINDING_COUNT, FOUND, ISOLATED, SUSPECT
from fsw.core.kernel import kernel
from fsw.core.kinds import KINDS, MAX_DEVICES, PARTS, DeviceTable
from fsw.core.records import Integers
from fsw.link.codec import FrameCodec
from fsw.link.layouts import Field, device_field, own_field

_LAST_CODE = PARTS["lidar"].code
_FIRST_THRUSTER, _FIRST_DUMPER = PARTS["thruster1"].code, PARTS["dumper1"].code
# Stands for a tracker or a LIDAR that has a field in the frame, on a craft that lacks it.
_ABSENT = MAX_DEVICES - 1
_HARDWARE = {
    "wheels": "wheel",
    "cmgs": "gimbal",
    "directions": "direction",
    "dumpers": "dumper",
    "thrusters": "thruster",
}
# Each field's kind of device, its member, and which of the member's values each device gives.
_READINGS: dict[str, tuple[str, str, tuple[int, ...]]] = {
    "gyro_rad_s": ("gyro", "value", (0,)),
    "gyro_age_us": ("gyro", "age_us", (0,)),
    "tracker_attitude": ("tracker", "value", (0, 1, 2, 3)),
    "tracker_age_us": ("tracker", "age_us", (0,)),
    "wheel_speed_rad_s": ("tachometer", "value", (0,)),
    "wheel_age_us": ("tachometer", "age_us", (0,)),
    "wheel_impulse_nms": ("wheel", "value", (0,)),
    "gimbal_angle_rad": ("gimbal", "value", (0,)),
    "gimbal_travel_rad": ("gimbal", "value", (1,)),
    "rotor_speed_rad_s": ("rotor", "value", (0,)),
    "direction_x": ("direction", "value", (0,)),
    "direction_y": ("direction", "value", (1,)),
    "direction_z": ("direction", "value", (2,)),
    "direction_age_us": ("direction", "age_us", (0,)),
    "dump_impulse_nms": ("dumper", "value", (0,)),
    "thruster_on_s": ("thruster", "value", (0,)),
    "thruster_open_s": ("thruster", "value", (1,)),
    "lidar_m": ("lidar", "value", (0, 1, 2)),
    "lidar_age_us": ("lidar", "age_us", (0,)),
}
_STATUS, _STATUS_BITS = slice(3, 6), (ISOLATED, EXCLUDED, SUSPECT)
_FINDING_BITS = tuple(FOUND << finding for finding in range(FINDING_COUNT))


def undescribed(devices: DeviceTable) -> list[str]:
    """The devices that it has no place for."""
    return [d.name for d in devices if d.code > _LAST_CODE and d.kind is not KINDS["dumper"]]


def hardware(devices: DeviceTable) -> dict[str, int]:
    """What it cannot describe is named too, so that a peer refuses the craft and says why."""
    counts = {name: devices.counts[kind] for name, kind in _HARDWARE.items()}
    return {name: n for name, n in counts.items() if n} | dict.fromkeys(undescribed(devices), 1)


def _trimmed(fields: list[Field]) -> list[Field]:
    """A frame ends with the last field that the craft uses."""
    while not fields[-1].words:
        fields.pop()
    return fields


def sensor_fields(devices: DeviceTable) -> list[Field]:
    fields = [own_field(SensorFrame, "sample_tick")]
    for name, (kind, member, indices) in _READINGS.items():
        is_sent = kind == "tracker" or (kind == "lidar" and devices.counts["thruster"])
        span = devices.span(kind) or [_ABSENT] * bool(is_sent)
        field = device_field(SensorFrame, name, member, ((d, i) for d in span for i in indices))
        fields.append(field._replace(is_scalar=name == "tracker_age_us"))
    return _trimmed(fields)


def sensor_codec(frame: SensorFrame, devices: DeviceTable) -> FrameCodec:
    frame.devices[_ABSENT].age_us = NEVER_US
    return FrameCodec(frame, sensor_fields(devices))


class ActuatorCodec(FrameCodec):
    """The three status words follow the mode. The findings come last, while there are any."""

    def __init__(self, frame: ActuatorFrame, devices: DeviceTable) -> None:
        def orders(name: str, kind: str, member: str = "value") -> Field:
            return device_field(ActuatorFrame, name, member, ((d, 0) for d in devices.span(kind)))

        def account(name: str, kind: str) -> Field:
            field = own_field(ActuatorFrame, name)
            return field if devices.counts[kind] else field._replace(words=[])

        layout = [
            own_field(ActuatorFrame, "command_tick"),
            orders("wheel_torque_nm", "wheel"),
            own_field(ActuatorFrame, "mode"),
            orders("gimbal_rate_rad_s", "gimbal"),
            account("demand_body_nm", "gimbal"),
            orders("dump_torque_nm", "dumper"),
            orders("thruster_duty", "thruster"),
            orders("thruster_shut", "thruster", "shut"),
            account("check_impulse_ns", "thruster"),
        ]
        super().__init__(frame, _trimmed(layout))
        self._statuses = cast(Any, frame.devices)["status"][: len(devices)]
        self._bits = [1 << d.code if d.code <= _LAST_CODE else 0 for d in devices]
        self._gyros = sum(self._bits[index] for index in devices.span("gyro"))

    def fields(self) -> list[Any]:
        fields, words = super().fields(), [0] * (len(_STATUS_BITS) + FINDING_COUNT)
        for bit, status in zip(self._bits, self._statuses.tolist(), strict=True):
            for index, flag in enumerate(_STATUS_BITS + _FINDING_BITS if status else ()):
                words[index] |= bit if status & flag else 0
        fields[_STATUS.start : _STATUS.start], findings = words[:3], words[3:]
        return [*fields, findings] if any(findings) else fields

    def load(self, fields: list[Any]) -> bool:
        words, own = fields[_STATUS], fields[: _STATUS.start] + fields[_STATUS.stop :]
        if [isinstance(word, int) for word in words] != [True] * 3 or not super().load(own):
            return False
        # Anything but a list of status words is some other trailing field, and is ignored.
        (found,) = own[len(self.layout) : len(self.layout) + 1] or [[]]
        if type(found) is list and all(type(word) is int and word >= 0 for word in found):
            words += [word & words[0] for word in found]
        words = [word | self._gyros * (word >> PARTS["gyro"].code & 1) for word in words]
        flags = [pair for pair in zip(words, _STATUS_BITS + _FINDING_BITS, strict=False) if pair[0]]
        self._statuses[:] = [sum(flag for word, flag in flags if word & bit) for bit in self._bits]
        return True


@kernel
def fingerprint(commands: ActuatorFrame, codes: Integers) -> int:
    """Of an answer, as a recording of this protocol's frames has it."""
    mark = 0
    for flag in _STATUS_BITS:
        word = 0
        for index in range(commands.count):
            if commands.devices[index].status & flag:
                word |= 1 << codes[index]
        mark = (mark ^ word) * HASH_PRIME
    mark, end = mark + commands.mode, commands.commanded
    dumpers = 3 * (codes[end - 1] >= _FIRST_DUMPER)
    for index in range(end - dumpers):
        mark = fold(mark, int(np.float64(commands.devices[index].value).view(np.int64)))
    for index in range(end - dumpers):
        if codes[index] >= _FIRST_THRUSTER:
            mark = fold(mark, commands.devices[index].shut)
    for index in range(end - 3, end):
        torque_nm = commands.devices[index].value if dumpers else 0.0
        mark = fold(mark, int(np.float64(torque_nm).view(np.int64)))
    return mark
