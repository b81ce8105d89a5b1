"""Where each ODrive firmware keeps what the driver needs, and what its error bits mean."""

from collections.abc import Mapping
from typing import NamedTuple

Version = tuple[int, ...]
OLDEST: Version = (0, 5, 1)
INVALID_STATE = "invalid state"

_BOARD = {0x2: "under-voltage", 0x4: "over-voltage", 0x8: "too much regenerated current"}
_AXIS = {
    0x1: INVALID_STATE,
    0x40: "motor failure",
    0x100: "encoder failure",
    0x200: "controller failure",
    0x800: "watchdog expired",
    0x4000: "emergency stop",
}
_MOTOR = {0x8: "gate driver", 0x1000: "current limit", 0x20000: "motor hot", 0x40000: "FET hot"}
_CONTROLLER = {0x1: "overspeed", 0x80: "spin-out"}
_SINGLE_AXIS = {
    0x20: "gate driver",
    0x100: "over-voltage",
    0x200: "under-voltage",
    0x800: "too much regenerated current",
    0x1000: "current limit",
    0x2000: "motor hot",
    0x4000: "inverter hot",
    0x8000: "overspeed",
    0x1000000: "watchdog expired",
    0x4000000: "spin-out",
}


class Properties(NamedTuple):
    current: str
    temperature: str
    limit_switch: str
    errors: dict[str, Mapping[int, str]]  # any fault shows in one of the first two


def properties(version: Version, axis: str) -> Properties:
    current = f"{axis}.motor.current_control.Iq_measured"
    temperature = f"{axis}.motor.fet_thermistor.temperature"
    mode = "torque" if version >= (0, 5, 3) else "current"
    errors: dict[str, Mapping[int, str]] = {
        "error": _BOARD,
        f"{axis}.error": _AXIS,
        f"{axis}.motor.error": _MOTOR,
        f"{axis}.controller.error": _CONTROLLER,
        f"{axis}.encoder.error": {},
    }
    if version >= (0, 6):
        current = f"{axis}.motor.foc.Iq_measured"
        errors = {f"{axis}.active_errors": _SINGLE_AXIS, f"{axis}.disarm_reason": _SINGLE_AXIS}
    elif version < (0, 5, 2):
        temperature = f"{axis}.fet_thermistor.temperature"
        del errors["error"]
    switch = f"{axis}.controller.config.enable_{mode}_mode_vel_limit"
    return Properties(current, temperature, switch, errors)


def describe(name: str, value: int, meanings: Mapping[int, str]) -> list[str]:
    if len(str(value)) >= 9:
        return [f"{name} {value} (perhaps cut to nine digits, so its bits are not known)"]
    words = [text for bit, text in meanings.items() if value & bit]
    others = value & ~sum(meanings)
    return [*words, f"{name} {others:#x}"] if others else words
