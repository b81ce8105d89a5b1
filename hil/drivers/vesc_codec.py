"""VESC packets and the values they carry, for the driver and the stand-in alike."""

import struct
from binascii import crc_hqx
from collections.abc import Mapping
from enum import IntEnum

Version = tuple[int, int]

LONGEST_PAYLOAD = 512
PRESENT_LAYOUT_SINCE = (3, 7)
SELECTED_VALUES_SINCE = (3, 42)
TIMED_OUT, KILL_SWITCH = 1, 2  # bits of the status field
STEPS_PER_POLE_PAIR = 6  # the tachometer counts sixths of an electrical turn

_SHORT, _LONG, _END = 2, 3, 3
_SHORTEST_VALUES, _OLD_LAYOUT_VALUES = 54, 56


class Command(IntEnum):
    IDENTIFY = 0
    ALL_VALUES = 4
    DUTY = 5
    CURRENT = 6
    BRAKE = 7
    SPEED = 8
    KEEP_ALIVE = 30
    FORWARD = 34
    SELECTED_VALUES = 50


# In the order sent: the bit that selects the field, its struct format, and counts per unit.
FIELDS = {
    "transistor_c": (0, "h", 10),
    "motor_c": (1, "h", 10),
    "motor_current_a": (2, "i", 100),
    "supply_current_a": (3, "i", 100),
    "d_current_a": (4, "i", 100),
    "q_current_a": (5, "i", 100),
    "duty": (6, "h", 1000),
    "speed_erpm": (7, "i", 1),
    "supply_v": (8, "h", 10),
    "used_ah": (9, "i", 10_000),
    "charged_ah": (10, "i", 10_000),
    "used_wh": (11, "i", 10_000),
    "charged_wh": (12, "i", 10_000),
    "tachometer": (13, "i", 1),
    "absolute_tachometer": (14, "i", 1),
    "fault": (15, "B", 1),
    "position_deg": (16, "i", 1_000_000),
    "address": (17, "B", 1),
    "transistor_1_c": (18, "h", 10),
    "transistor_2_c": (18, "h", 10),
    "transistor_3_c": (18, "h", 10),
    "d_voltage_v": (19, "i", 1000),
    "q_voltage_v": (20, "i", 1000),
    "status": (21, "B", 1),
}


def crc(data: bytes) -> int:
    return crc_hqx(data, 0)


def packet(payload: bytes) -> bytes:
    size = len(payload)
    head = bytes([_SHORT, size]) if size < 256 else struct.pack(">BH", _LONG, size)
    return head + payload + struct.pack(">HB", crc(payload), _END)


class Deframer:
    """Works as the firmware's does: a stray start byte holds back all that follows, for a while."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> list[bytes]:
        held, at, payloads = self._held + data, 0, []
        while at < len(held):
            if held[at] not in (_SHORT, _LONG):
                at += 1
                continue
            short = held[at] == _SHORT
            start = at + (2 if short else 3)
            if start > len(held):
                break
            size = int.from_bytes(held[at + 1 : start])
            if not (1 if short else 255) <= size <= LONGEST_PAYLOAD:
                at += 1
                continue
            end = start + size + 3
            if end > len(held):
                break
            payload = held[start : start + size]
            if held[end - 3 : end] == struct.pack(">HB", crc(payload), _END):
                payloads.append(payload)
                at = end
            else:
                at += 1
        self._held = held[at:]
        return payloads


def set_point(command: Command, counts: int) -> bytes:
    return struct.pack(">Bi", command, counts)


def forwarded(address: int, payload: bytes) -> bytes:
    return bytes([Command.FORWARD, address]) + payload


def mask_of(*names: str) -> int:
    return sum({1 << FIELDS[name][0] for name in names})


def select(mask: int) -> bytes:
    """The request for some values, which is also how its reply begins."""
    return struct.pack(">BI", Command.SELECTED_VALUES, mask)


def pack_field(name: str, value: float) -> bytes:
    _, form, per_unit = FIELDS[name]
    size = struct.calcsize(form)
    # The firmware cuts towards zero and wraps. Rounding first keeps 0.29 from becoming 28 counts.
    return (int(round(value * per_unit, 6)) % (1 << 8 * size)).to_bytes(size)


def pack_values(values: Mapping[str, float], mask: int) -> bytes:
    chosen = (name for name in FIELDS if mask & mask_of(name))
    return b"".join(pack_field(name, values[name]) for name in chosen)


def unpack_values(payload: bytes) -> dict[str, float]:
    """The fields of either values reply. Older firmware leaves off the last; newer adds more."""
    if payload[0] == Command.SELECTED_VALUES:
        mask, at = int.from_bytes(payload[1:5]), 5
    elif len(payload) < _SHORTEST_VALUES or len(payload) == _OLD_LAYOUT_VALUES:
        raise ValueError(f"{len(payload)} bytes of values are not in a layout known here")
    else:
        mask, at = mask_of(*FIELDS), 1
    values = {}
    for name, (bit, form, per_unit) in FIELDS.items():
        if mask >> bit & 1:
            end = at + struct.calcsize(form)
            if end > len(payload):
                break
            values[name] = struct.unpack(f">{form}", payload[at:end])[0] / per_unit
            at = end
    return values
