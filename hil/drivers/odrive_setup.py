"""What an ODrive's owner must have set, before an axis can drive a wheel. It only reads."""

import math

from hil.drivers.interface import DriverError, Limits, trip_warnings
from hil.drivers.odrive_codec import integer, real
from hil.drivers.odrive_firmware import (
    BUS_VOLTAGE,
    GIMBAL,
    OVERVOLTAGE_TRIP,
    V0_6,
    Generation,
    Properties,
    properties,
)
from hil.drivers.odrive_link import Link

PASS_THROUGH = 1
_FACTORY_TORQUE_CONSTANT_NM_A = 0.04
_LITTLE_REGENERATION_A = -0.1


def setup_warnings(link: Link, generation: Generation, axis: str) -> list[str]:
    names = properties(generation, axis)
    settings = _motor_settings(link, names)
    warnings = _motor_objections(settings, names, by_speed=False)
    if missing := [name for name, value in settings.items() if value is None]:
        warnings.append(
            f"it has no {' or '.join(missing)}; make sure that it uses an encoder, and that its "
            "motor type is not gimbal"
        )
    trip_v, supply_v = (link.get_if_there(name, real) for name in (OVERVOLTAGE_TRIP, BUS_VOLTAGE))
    warnings += trip_warnings(OVERVOLTAGE_TRIP, trip_v, supply_v)
    if generation == V0_6:
        return [*warnings, "the watchdog of firmware 0.6 is unverified; try it at low speed"]
    constant, floor = f"{axis}.motor.config.torque_constant", "config.dc_max_negative_current"
    if link.get_if_there(constant, real) == _FACTORY_TORQUE_CONSTANT_NM_A:
        warnings.append(f"{constant} is at its factory value; set it to 8.27 / Kv")
    floor_a = link.get_if_there(floor, real)
    if floor_a is not None and floor_a > _LITTLE_REGENERATION_A:
        warnings.append(
            f"{floor} is {floor_a:g} A, so without a brake resistor, slowing the wheel "
            "will trip the board"
        )
    return warnings


def check_setup(link: Link, names: Properties, axis: str, limits: Limits) -> None:
    if objections := _motor_objections(_motor_settings(link, names), names, limits.by_speed):
        raise DriverError(objections[0])
    config = f"{axis}.controller.config"
    if link.get(f"{config}.input_mode", integer) != PASS_THROUGH:
        raise DriverError(f"set {config}.input_mode to {PASS_THROUGH} (pass-through)")
    needed_turn_s = limits.max_speed_rad_s / math.tau
    if not limits.by_speed and link.get(names.limit_switch, integer):
        # Torque fades on the way to the limit, so all of it needs some room beyond our own.
        gain_nm_s_turn = link.get(f"{config}.vel_gain", real)
        if gain_nm_s_turn <= 0:
            raise DriverError(f"{config}.vel_gain allows no torque; set it above 0")
        needed_turn_s += limits.max_torque_nm / gain_nm_s_turn
    limit_turn_s = link.get(f"{config}.vel_limit", real)
    if limit_turn_s < needed_turn_s:
        raise DriverError(
            f"{config}.vel_limit is {limit_turn_s:g} turn/s, which would hold the wheel back; "
            f"set it to {math.ceil(needed_turn_s)} or more, or lower the wheel's speed limit"
        )


def _motor_settings(link: Link, names: Properties) -> dict[str, int | None]:
    return {
        name: link.get_if_there(name, integer) for name in (*names.sensorless, names.motor_type)
    }


def _motor_objections(
    settings: dict[str, int | None], names: Properties, by_speed: bool
) -> list[str]:
    objections = [
        f"{name} selects sensorless control, which spins the wheel up as soon as it is armed; "
        "fit an encoder and select that"
        for name, sensorless in names.sensorless.items()
        if settings[name] == sensorless
    ]
    # The board's speed loop works as well in volts as in amperes.
    if settings[names.motor_type] == GIMBAL and not by_speed:
        objections.append(
            f"{names.motor_type} is gimbal, which takes a torque command for a voltage; "
            "set it to 0 (current control), or command speed"
        )
    return objections
