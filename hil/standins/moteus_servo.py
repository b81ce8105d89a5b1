"""One moteus: its registers, its modes, and a watchdog that only a stop resets."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

from hil.drivers import moteus_registers as frames
from hil.drivers.interface import limited
from hil.drivers.moteus_registers import Mode, Register
from hil.drivers.moteus_settings import MAX_VOLTAGE, POSITION_BOUNDS
from hil.standins.moteus_console import Console
from hil.standins.rotor import Rotor

_DEFAULT_COMMAND: dict[int, float] = {
    Register.SET_Q_CURRENT: 0.0,
    Register.SET_D_CURRENT: 0.0,
    Register.SET_POSITION: 0.0,
    Register.SET_SPEED: 0.0,
    Register.SET_TORQUE: 0.0,
    Register.KP_SCALE: 1.0,
    Register.KD_SCALE: 1.0,
    Register.TORQUE_CAP: math.inf,
    Register.WATCHDOG: 0.0,
    Register.ACCELERATION_LIMIT: math.nan,
    Register.INTEGRAL_SCALE: 1.0,
    Register.IGNORE_POSITION_BOUNDS: 0,
}
_DEFAULT_WATCHDOG_S = 0.1
_TIMEOUT_TORQUE_NM = 5.0
_TORQUE_CONSTANT_NM_A = 0.03
_POSITION_GAIN_PER_S = 5.0
_OVER_VOLTAGE, _OUTSIDE_LIMITS, _AT_TORQUE_CAP = 34, 39, 102


class Servo:
    def __init__(self, rotor: Rotor, address: int, options: Mapping[str, Any]) -> None:
        self.rotor, self.address, self._options = rotor, address, options
        self.mode: int = Mode.STOPPED
        self.code = 0
        limit_rev = options["position_limit_rev"]
        self._limit_rev: float = math.nan if limit_rev is None else limit_rev
        self._trip_v: float = options["overvoltage_trip_v"] or rotor.bus_voltage_v * 4 / 3
        bounds_rev = zip(POSITION_BOUNDS, (-self._limit_rev, self._limit_rev), strict=True)
        self.console = Console({MAX_VOLTAGE: self._trip_v, **dict(bounds_rev)})
        self.command = dict(_DEFAULT_COMMAND)
        if not options["integral_scale"]:
            del self.command[Register.INTEGRAL_SCALE]
        if options["position_bounds"] != "ignorable":
            del self.command[Register.IGNORE_POSITION_BOUNDS]
        self._asked_mode: float | None = None
        self._goal_mode: int = Mode.STOPPED
        self._unfed_s = self._ramp_rev_s = 0.0

    def trip(self, code: int) -> None:
        self.mode, self.code = Mode.FAULT, code
        self.rotor.coast()

    def serve(self, frame: bytes) -> bytes:
        """A command takes effect after its frame, so reads beside it show the state before."""
        if (answer := self.console.serve(frame)) is not None:
            return answer
        reply = b""
        with contextlib.suppress(ValueError):  # what came before a malformed subframe stands
            for part in frames.subframes(frame):
                if part.operation == frames.WRITE:
                    for register, value in zip(part.registers, part.values, strict=True):
                        if code := self.write(register, value):
                            reply += frames.error(frames.WRITE_ERROR, register, code)
                    continue
                if part.operation != frames.READ:
                    break
                state = self.registers()
                unknown = next((r for r in part.registers if r not in state), None)
                if unknown is not None:
                    reply += frames.error(frames.READ_ERROR, unknown, frames.UNKNOWN_REGISTER)
                    break
                values = [state[register] for register in part.registers]
                reply += frames.write(part.kind, part.registers.start, values, frames.REPLY)
        self._take_command()
        return reply[: frames.FRAME_SIZES[-1]]

    def registers(self) -> dict[int, float]:
        return self.command | {
            Register.MODE: self.mode,
            Register.POSITION: self.position_rev,
            Register.SPEED: self.rotor.measure_speed() / math.tau,
            Register.TORQUE: self.rotor.torque_nm,
            Register.Q_CURRENT: self.rotor.torque_nm / _TORQUE_CONSTANT_NM_A,
            Register.SUPPLY: self.rotor.bus_voltage_v,
            Register.TEMPERATURE: self.rotor.temperature_c,
            Register.FAULT: self.code,
            Register.MODEL: 0,
            Register.FIRMWARE: 0x010100,
            Register.REGISTER_MAP: self._options["register_map"],
        }

    def write(self, register: int, value: float) -> int:
        """Return an error code, or 0."""
        if register == Register.MODE:
            self._asked_mode = value
            self.command = {known: _DEFAULT_COMMAND[known] for known in self.command}
        elif register in self.command:
            self.command[register] = value
        else:
            return frames.READ_ONLY if register in self.registers() else frames.UNKNOWN_REGISTER
        return 0

    def _take_command(self) -> None:
        asked, self._asked_mode = self._asked_mode, None
        driving = (Mode.CURRENT, Mode.POSITION, Mode.ZERO_SPEED, Mode.BRAKE)
        if asked == Mode.STOPPED:
            self.mode, self.code = Mode.STOPPED, 0
        elif asked in driving and self.mode not in (Mode.FAULT, Mode.TIMED_OUT):
            self._goal_mode, self._unfed_s = int(asked), 0.0
            self.mode = self._goal_mode if self.mode in driving else Mode.STARTING
        self._apply(0.0)

    def advance(self, elapsed_s: float) -> None:
        self.console.advance()
        self._unfed_s += elapsed_s
        if self.mode == Mode.STARTING:
            self.mode = self._goal_mode
            if self.mode == Mode.POSITION and self._outside_limits:
                self.trip(_OUTSIDE_LIMITS)
        if self.mode not in (Mode.STOPPED, Mode.FAULT) and self.rotor.bus_voltage_v > self._trip_v:
            self.trip(_OVER_VOLTAGE)
        # No time is greater than NaN, which is how that turns the watchdog off.
        watchdog_s = self.command[Register.WATCHDOG] or _DEFAULT_WATCHDOG_S
        if self.mode == Mode.POSITION and self._unfed_s > watchdog_s:
            self.mode, self.code = Mode.TIMED_OUT, 0
        self._apply(elapsed_s)

    @property
    def position_rev(self) -> float:
        return math.remainder(self.rotor.turns, frames.POSITION_SPAN_REV)

    @property
    def _speed_rev_s(self) -> float:
        return self.rotor.reading_rad_s / math.tau

    @property
    def _outside_limits(self) -> bool:
        ignored = self.command.get(Register.IGNORE_POSITION_BOUNDS)
        return not ignored and abs(self.position_rev) > self._limit_rev

    def _setting(self, register: Register, otherwise: float = 0.0) -> float:
        return self.command[register] if math.isfinite(self.command[register]) else otherwise

    def _apply(self, elapsed_s: float) -> None:
        ramp_rev_s, self._ramp_rev_s = self._ramp_rev_s, self._speed_rev_s
        damps = self.mode == Mode.TIMED_OUT and self._options["brakes_on_timeout"]
        if self.mode == Mode.POSITION:
            self._hold_course(ramp_rev_s, elapsed_s)
        elif self.mode == Mode.CURRENT:
            self.rotor.drive_torque(self._setting(Register.SET_Q_CURRENT) * _TORQUE_CONSTANT_NM_A)
        elif damps or self.mode in (Mode.ZERO_SPEED, Mode.BRAKE):
            self.rotor.drive_speed(0.0, _TIMEOUT_TORQUE_NM)
        else:
            self.rotor.coast()

    def _hold_course(self, ramp_rev_s: float, elapsed_s: float) -> None:
        """With both gains at zero it is a torque source. Otherwise the rotor's loop stands in."""
        cap_nm = abs(self._setting(Register.TORQUE_CAP, math.inf))
        by_speed = self.command[Register.KP_SCALE] or self.command[Register.KD_SCALE]
        torque_nm = self._setting(Register.SET_TORQUE)
        error_rev = self._setting(Register.SET_POSITION, self.position_rev) - self.position_rev
        goal_rev_s = self._setting(Register.SET_SPEED) + _POSITION_GAIN_PER_S * error_rev
        push = goal_rev_s - self._speed_rev_s if by_speed else torque_nm
        self.code = 0
        if self._outside_limits and push * self.position_rev > 0:
            self.code = frames.AT_POSITION_BOUND * (self._options["position_bounds"] != "silent")
            self.rotor.drive_torque(0.0)
        elif by_speed:
            configured = self._options["acceleration_limit_rev_s2"]
            step_rev_s = abs(self._setting(Register.ACCELERATION_LIMIT, configured)) * elapsed_s
            self._ramp_rev_s = ramp_rev_s + limited(goal_rev_s - ramp_rev_s, step_rev_s)
            self.rotor.drive_speed(self._ramp_rev_s * math.tau, cap_nm)
        else:
            self.code = _AT_TORQUE_CAP if abs(torque_nm) > cap_nm else 0
            self.rotor.drive_torque(limited(torque_nm, cap_nm))
