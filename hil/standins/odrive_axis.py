"""One ODrive axis: its states, watchdog and speed limit. Properties have their 0.5.6 names."""

import math
from collections.abc import Mapping
from typing import Any

from hil.drivers.interface import limited
from hil.drivers.odrive import CLOSED_LOOP, IDLE
from hil.drivers.odrive_firmware import GIMBAL
from hil.drivers.odrive_setup import PASS_THROUGH
from hil.standins.rotor import Rotor

TORQUE_CONTROL, SPEED_CONTROL = 1, 2
INVALID_STATE, MOTOR_FAILED, CONTROLLER_FAILED, WATCHDOG_EXPIRED = 0x1, 0x40, 0x200, 0x800
OVERSPEED = 0x1
ERRORS = "error", "motor.error", "controller.error", "encoder.error"
_OVERSPEED_FACTOR = 1.2
# Sensorless control starts by dragging the rotor up to speed, whatever the set-point.
_SPIN_UP_A, _SPIN_UP_RAD_S2, _SPIN_UP_S = 10.0, 30.0, 2.0
_GIMBAL_WINDING_OHM = 5.0


class Axis:
    """Without a rotor it is an axis with no motor on it, which cannot be armed."""

    def __init__(self, rotor: Rotor | None, options: Mapping[str, Any], has_watchdog: bool) -> None:
        self.rotor, self._has_watchdog = rotor, has_watchdog
        self._calibrated: bool = options["calibrated"] and rotor is not None
        self.unfed_s = self._spin_up_left_s = 0.0
        # A value's type here is the property's type.
        self.values: dict[str, float] = {
            **dict.fromkeys(ERRORS, 0),
            "current_state": IDLE,
            "requested_state": 0,
            "config.watchdog_timeout": 0.0,
            "config.enable_watchdog": False,
            "controller.input_torque": 0.0,
            "controller.input_vel": 0.0,
            "controller.config.control_mode": 3,
            "controller.config.input_mode": options["input_mode"],
            "controller.config.vel_limit": options["vel_limit"],
            "controller.config.vel_gain": 1 / 6,
            "controller.config.enable_torque_mode_vel_limit": True,
            "motor.config.torque_constant": options["torque_constant"],
            "motor.config.motor_type": options["motor_type"],
            "config.enable_sensorless_mode": options["sensorless"],
        }

    def measurements(self) -> dict[str, float]:
        rotor, constant_nm_a = self.rotor, self.values["motor.config.torque_constant"]
        current_a = rotor.torque_nm / constant_nm_a if rotor and constant_nm_a else 0.0
        return {
            "encoder.pos_estimate": float(rotor.turns) if rotor else 0.0,
            "encoder.vel_estimate": rotor.measure_speed() / math.tau if rotor else 0.0,
            "motor.current_control.Iq_measured": current_a,
            "motor.fet_thermistor.temperature": float(rotor.temperature_c) if rotor else 25.0,
        }

    def feed(self) -> None:
        self.unfed_s = 0.0

    def advance(self, elapsed_s: float) -> None:
        values, rotor = self.values, self.rotor
        self.unfed_s += elapsed_s
        self._spin_up_left_s -= elapsed_s
        requested, values["requested_state"] = values["requested_state"], 0
        if requested == CLOSED_LOOP and self._calibrated:
            values["current_state"] = CLOSED_LOOP
            self._spin_up_left_s = _SPIN_UP_S * values["config.enable_sensorless_mode"]
            self.feed()
        elif requested == IDLE:
            values["current_state"] = IDLE
        elif requested:
            self.fail("error", INVALID_STATE)
        watching = self._has_watchdog and values["config.enable_watchdog"]
        if watching and self.unfed_s > values["config.watchdog_timeout"]:
            self.fail("error", WATCHDOG_EXPIRED)
        if rotor is None:
            return
        speed_turn_s = rotor.reading_rad_s / math.tau
        too_fast = abs(speed_turn_s) > _OVERSPEED_FACTOR * values["controller.config.vel_limit"]
        if too_fast and values["current_state"] == CLOSED_LOOP:
            self.fail("controller.error", OVERSPEED)
            self.fail("error", CONTROLLER_FAILED)
        if any(values[name] for name in ERRORS):
            values["current_state"] = IDLE
        self._drive(rotor, speed_turn_s)

    def fail(self, name: str, bit: int) -> None:
        self.values[name] = int(self.values[name]) | bit

    def _drive(self, rotor: Rotor, speed_turn_s: float) -> None:
        values = self.values
        mode = values["controller.config.control_mode"]
        limit_turn_s = values["controller.config.vel_limit"]
        goal_turn_s, torque_nm = values["controller.input_vel"], values["controller.input_torque"]
        constant_nm_a = values["motor.config.torque_constant"]
        if values["current_state"] != CLOSED_LOOP:
            rotor.coast()
        elif self._spin_up_left_s > 0:
            needed_nm = rotor.settings.inertia_kg_m2 * _SPIN_UP_RAD_S2
            rotor.drive_torque(min(needed_nm, _SPIN_UP_A * constant_nm_a))
        elif values["controller.config.input_mode"] != PASS_THROUGH:
            rotor.drive_torque(0.0)
        elif mode == SPEED_CONTROL and math.isfinite(goal_turn_s):
            rotor.drive_speed(math.tau * limited(goal_turn_s, limit_turn_s))
        elif mode == TORQUE_CONTROL:
            if values["controller.config.enable_torque_mode_vel_limit"]:
                gain = values["controller.config.vel_gain"]
                torque_nm = min(torque_nm, (limit_turn_s - speed_turn_s) * gain)
                torque_nm = max(torque_nm, (-limit_turn_s - speed_turn_s) * gain)
            if values["motor.config.motor_type"] == GIMBAL:
                # What would have been amperes is applied as volts, against the true back-EMF.
                back_emf_v = constant_nm_a * rotor.speed_rad_s
                torque_nm = (torque_nm - constant_nm_a * back_emf_v) / _GIMBAL_WINDING_OHM
            rotor.drive_torque(torque_nm)
        else:
            rotor.drive_torque(0.0)
