"""One VESC's motor control: its dead bands, its timeout, and faults that clear themselves."""

import math
from collections.abc import Mapping
from typing import Any

from hil.drivers.vesc_codec import FIELDS, KILL_SWITCH, STEPS_PER_POLE_PAIR, TIMED_OUT, Command
from hil.standins.rotor import Rotor

_OVER_VOLTAGE = 1
_FAULT_LASTS_S = 0.5
_BRAKE_FADES_RAD_S = 5.0


class Controller:
    def __init__(self, rotor: Rotor, address: int, options: Mapping[str, Any]) -> None:
        self.rotor, self.address, self._options = rotor, address, options
        self.set_point = (Command.CURRENT, 0.0)  # in A, electrical rpm, or a fraction for duty
        self.unfed_s = 0.0
        self.fault, self._fault_left_s = 0, 0.0
        self.kill_switch = False
        self._turns, self._absolute_turns = rotor.turns, 0.0
        self._erpm_per_rad_s: float = options["pole_pairs"] * 60 / math.tau

    @property
    def timed_out(self) -> bool:
        return bool(0 < self._options["command_timeout_s"] < self.unfed_s)

    def trip(self, code: int) -> None:
        self.fault, self._fault_left_s = code, _FAULT_LASTS_S
        self._apply()

    def command(self, command: Command, value: float) -> None:
        self.set_point, self.unfed_s = (command, value), 0.0
        self._apply()

    def advance(self, elapsed_s: float) -> None:
        self.unfed_s += elapsed_s
        self._fault_left_s -= elapsed_s
        if self._fault_left_s <= 0:
            self.fault = 0
        if self.timed_out:
            self.set_point = (Command.BRAKE, self._options["timeout_brake_a"])
        if self.rotor.bus_voltage_v > self._options["overvoltage_trip_v"]:
            self.trip(_OVER_VOLTAGE)
        self._absolute_turns += abs(self.rotor.turns - self._turns)
        self._turns = self.rotor.turns
        self._apply()

    def _apply(self) -> None:
        if self.fault or self.kill_switch:
            self.set_point = (Command.CURRENT, 0.0)
        (command, value), rotor = self.set_point, self.rotor
        dead_band = self._options["dead_band_erpm" if command == Command.SPEED else "dead_band_a"]
        torque_nm = value * self._options["torque_constant"]
        if command == Command.DUTY:
            rotor.drive_speed(value * rotor.settings.max_speed_rad_s)
        elif abs(value) < dead_band or (value == 0 and command != Command.SPEED):
            rotor.coast()
        elif command == Command.SPEED:
            rotor.drive_speed(value / self._erpm_per_rad_s)
        elif command == Command.BRAKE:
            forward_rad_s = rotor.settings.sign * rotor.reading_rad_s
            rotor.drive_torque(-abs(torque_nm) * math.tanh(forward_rad_s / _BRAKE_FADES_RAD_S))
        else:
            rotor.drive_torque(torque_nm)

    def values(self) -> dict[str, float]:
        rotor = self.rotor
        torque_nm = rotor.torque_nm if rotor.driven else 0.0
        q_current_a = torque_nm / self._options["torque_constant"]
        # These two follow the back-EMF, which is there whatever the position sensor says.
        supply_current_a = torque_nm * rotor.speed_rad_s / rotor.bus_voltage_v
        duty = rotor.speed_rad_s / rotor.settings.max_speed_rad_s
        steps_per_turn = STEPS_PER_POLE_PAIR * self._options["pole_pairs"]
        return {name: rotor.temperature_c if name.endswith("_c") else 0.0 for name in FIELDS} | {
            # This one says driving or braking, not which way.
            "motor_current_a": math.copysign(q_current_a, supply_current_a),
            "supply_current_a": supply_current_a,
            "q_current_a": q_current_a,
            "duty": duty,
            "speed_erpm": rotor.measure_speed() * self._erpm_per_rad_s,
            "supply_v": rotor.bus_voltage_v,
            "tachometer": rotor.turns * steps_per_turn,
            "absolute_tachometer": self._absolute_turns * steps_per_turn,
            "fault": self.fault,
            "position_deg": rotor.turns % 1 * 360,
            "address": self.address,
            "q_voltage_v": duty * rotor.bus_voltage_v,
            "status": TIMED_OUT * self.timed_out | KILL_SWITCH * self.kill_switch,
        }
