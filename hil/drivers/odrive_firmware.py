"""Where each ODrive firmware keeps what the driver needs, and what its error bits mean."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

Version = tuple[int, ...]
BUS_VOLTAGE, OVERVOLTAGE_TRIP = "vbus_voltage", "config.dc_bus_overvoltage_trip_level"
GIMBAL, SENSORLESS_ESTIMATOR = 2, 4  # a motor type, and an encoder id of 0.6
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


class Generation(NamedTuple):
    """Firmware versions that have the same properties. They sort by age."""

    first: Version
    name: str


IN_COUNTS = Generation((0, 0, 1), "older than 0.5.1")
V0_5_1 = Generation((0, 5, 1), "0.5.1")
V0_5_2 = Generation((0, 5, 2), "0.5.2")
V0_5_3 = Generation((0, 5, 3), "0.5.3 to 0.5.6")
V0_6 = Generation((0, 6), "0.6")


class Properties(NamedTuple):
    current: str
    temperature: str
    limit_switch: str
    errors: dict[str, Mapping[int, str]]  # any fault shows in one of the first two
    motor_type: str
    sensorless: dict[str, int]  # the value of each that makes closed-loop control sensorless


def detect(has: Callable[[str], bool]) -> Generation:
    """The version that a board reports is no guide: a build outside git says 0.0.0, and the
    vendor's own 0.5.2 says 0.5.1.
    """
    if has("axis0.active_errors"):
        return V0_6
    if has("error"):
        return V0_5_3 if has(properties(V0_5_3, "axis0").limit_switch) else V0_5_2
    # One came with newton metres, and the other with turns.
    in_si = has("axis0.motor.config.torque_constant") and not has("axis0.config.counts_per_step")
    return V0_5_1 if in_si else IN_COUNTS


def title(generation: Generation, reported: Version) -> str:
    version = ".".join(map(str, reported))
    claimed = [each for each in (IN_COUNTS, V0_5_1, V0_5_2, V0_5_3, V0_6) if each.first <= reported]
    if claimed[-1:] == [generation]:
        return f"ODrive {version}"
    return f"ODrive {generation.name} by its properties (it reports {version})"


def properties(generation: Generation, axis: str) -> Properties:
    mode = "torque" if generation >= V0_5_3 else "current"
    names = Properties(
        f"{axis}.motor.current_control.Iq_measured",
        f"{axis}.motor.fet_thermistor.temperature",
        f"{axis}.controller.config.enable_{mode}_mode_vel_limit",
        {
            "error": _BOARD,
            f"{axis}.error": _AXIS,
            f"{axis}.motor.error": _MOTOR,
            f"{axis}.controller.error": _CONTROLLER,
            f"{axis}.encoder.error": {},
        },
        f"{axis}.motor.config.motor_type",
        {f"{axis}.config.enable_sensorless_mode": 1},
    )
    if generation == V0_6:
        encoders = f"{axis}.config.load_encoder", f"{axis}.config.commutation_encoder"
        return names._replace(
            current=f"{axis}.motor.foc.Iq_measured",
            errors={f"{axis}.active_errors": _SINGLE_AXIS, f"{axis}.disarm_reason": _SINGLE_AXIS},
            motor_type=f"{axis}.config.motor.motor_type",
            sensorless=dict.fromkeys(encoders, SENSORLESS_ESTIMATOR),
        )
    if generation < V0_5_2:
        del names.errors["error"]
        # Here sensorless control is a state of its own, which the driver never asks for.
        return names._replace(temperature=f"{axis}.fet_thermistor.temperature", sensorless={})
    return names


def describe(name: str, value: int, meanings: Mapping[int, str]) -> list[str]:
    if len(str(value)) >= 9:
        return [f"{name} {value} (perhaps cut to nine digits, so its bits are not known)"]
    words = [text for bit, text in meanings.items() if value & bit]
    others = value & ~sum(meanings)
    return [*words, f"{name} {others:#x}"] if others else words
