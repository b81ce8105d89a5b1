"""The plant's wheel model, bolted to a desk, with the speed loop that a motor controller has."""

import math
import random
from typing import NamedTuple

from fsw.core.kernel import kernel, ready
from fsw.core.records import Record, block, build
from hil.devices.faults import Faults
from hil.devices.wheel import WHEELS, Wheel, Wheels
from hil.drivers.interface import limited
from hil.dynamics.body import Body
from hil.dynamics.integrator import integrator

_DESK_KG_M2 = 1e12
_SPEED_LOOP_STEP_S = 0.002
_start, _move = integrator(WHEELS)


class RotorSettings(NamedTuple):
    """The defaults are a 10 cm flywheel on a hobby motor."""

    inertia_kg_m2: float = 1e-3
    max_torque_nm: float = 0.2
    max_speed_rad_s: float = 700.0
    lag_s: float = 0.02
    coulomb_nm: float = 1e-3
    viscous_nm_s: float = 1e-5
    torque_scale: float = 1.0  # true torque over commanded
    speed_sigma_rad_s: float = 0.0
    sign: int = 1  # -1 for an encoder that counts against the motor
    initial_speed_rad_s: float = 0.0
    speed_count_rad_s: float = 0.0  # the step between one reported speed and the next
    supply_v: float = 24.0
    supply_sinks: bool = True  # a battery or a brake resistor does; a bench supply does not
    bus_capacitance_f: float = 2e-3
    idle_power_w: float = 0.5  # what the controller itself draws from the bus


class Desk(Record):
    body: Body
    wheels: Wheels
    faults: Faults


@kernel
def _advance(desks: list[Desk], elapsed_s: float) -> None:
    if desks[0].wheels.step_s == 0.0:
        _start(desks[0])
    _move(desks[0], 0.0, elapsed_s)


class Rotor:
    """`speed_rad_s` is the truth, for physics and for tests. A device's loops and guards have only
    `reading_rad_s`, `measure_speed`, `turns`, `torque_nm` and `bus_voltage_v`.
    """

    def __init__(self, settings: RotorSettings = RotorSettings()) -> None:  # noqa: B008
        self.settings = settings
        self.temperature_c = 25.0
        self.driven = False
        self.stuck_reading_rad_s: float | None = None  # set it to play a failed speed sensor
        self.turns = 0.0  # as the sensor counts them, in the reported direction
        self.bus_voltage_v = settings.supply_v
        self.peak_speed_rad_s = abs(settings.initial_speed_rad_s)  # true
        fields = settings._asdict()
        wheel = {name: fields[name] for name in fields if name in Wheel.__annotations__}
        wheel |= {"axis_body": [1, 0, 0], "stiction_nm": settings.coulomb_nm}
        wheel |= {"speed_rad_s": settings.initial_speed_rad_s}
        inertia = [[_DESK_KG_M2 * (row == column) for column in range(3)] for row in range(3)]
        body = {"inertia_kg_m2": inertia, "attitude": [1]}
        faults = {"effects": [{"factor": 1, "powered": 1}]}
        desk = build(
            Desk, {"body": body, "wheels": {"count": 1, "units": [wheel]}, "faults": faults}
        )
        self._desk, self._wheel = block(desk), desk.wheels.units[0]
        self._step = ready(_advance, self._desk, 0.0)
        self._noise = random.Random(1)
        self._speed_goal: tuple[float, float] | None = None
        self._integral_nm = 0.0

    @property
    def speed_rad_s(self) -> float:
        """The true speed, in the direction that positive torque drives."""
        return float(self._wheel.speed_rad_s)

    @property
    def torque_nm(self) -> float:
        """What the controller believes it is giving, from the current in the windings."""
        return float(self._wheel.lagged_nm)

    @property
    def torque_scale(self) -> float:
        """True torque over commanded. It may be changed while the rotor turns."""
        return float(self._wheel.torque_scale)

    @torque_scale.setter
    def torque_scale(self, scale: float) -> None:
        self._wheel.torque_scale = scale

    @property
    def reading_rad_s(self) -> float:
        """The sensor's speed without its noise, in the reported direction."""
        if self.stuck_reading_rad_s is not None:
            return self.stuck_reading_rad_s
        return self.settings.sign * self.speed_rad_s

    def measure_speed(self) -> float:
        """What the device reports, with its noise, its sign and its counts."""
        if self.stuck_reading_rad_s is not None:
            return self.stuck_reading_rad_s
        settings, count = self.settings, self.settings.speed_count_rad_s
        noise = self._noise.gauss(0.0, settings.speed_sigma_rad_s)
        speed_rad_s = self.reading_rad_s + settings.sign * noise
        return count * round(speed_rad_s / count) if count else speed_rad_s

    def coast(self) -> None:
        self.drive_torque(0.0)
        self.driven = False

    def drive_torque(self, torque_nm: float) -> None:
        limit_nm = self.settings.max_torque_nm
        self.driven, self._speed_goal, self._integral_nm = True, None, 0.0
        self._wheel.command_nm = 0.0 if math.isnan(torque_nm) else limited(torque_nm, limit_nm)

    def drive_speed(self, speed_rad_s: float, max_torque_nm: float = math.inf) -> None:
        """The goal is in the reported direction, as a controller's loop would have it."""
        limit_nm = min(max_torque_nm, self.settings.max_torque_nm)
        self.driven, self._speed_goal = True, (self.settings.sign * speed_rad_s, limit_nm)

    def advance(self, elapsed_s: float) -> None:
        if elapsed_s <= 0:
            return
        if self._speed_goal is None:
            self._turn(float(elapsed_s))
            return
        goal_rad_s, limit_nm = self._speed_goal
        bandwidth_rad_s = 0.5 / (self.settings.lag_s + _SPEED_LOOP_STEP_S)
        steps = math.ceil(elapsed_s / _SPEED_LOOP_STEP_S)
        for _ in range(steps):
            error_rad_s = goal_rad_s - self.settings.sign * self.reading_rad_s
            push_nm = self.settings.inertia_kg_m2 * bandwidth_rad_s * error_rad_s
            if abs(push_nm + self._integral_nm) < limit_nm:
                self._integral_nm += push_nm * bandwidth_rad_s / 20 * elapsed_s / steps
            self._wheel.command_nm = limited(push_nm + self._integral_nm, limit_nm)
            self._turn(elapsed_s / steps)

    def _turn(self, elapsed_s: float) -> None:
        settings, before_rad_s = self.settings, self.reading_rad_s
        self._step(self._desk, elapsed_s)
        self.turns += (before_rad_s + self.reading_rad_s) / 2 * elapsed_s / math.tau
        self.peak_speed_rad_s = max(self.peak_speed_rad_s, abs(self.speed_rad_s))
        if not settings.supply_sinks:
            # What braking returns has nowhere to go but the capacitors.
            drawn_w = self.torque_scale * self.torque_nm * self.speed_rad_s + settings.idle_power_w
            square_v2 = self.bus_voltage_v**2 - 2 * drawn_w * elapsed_s / settings.bus_capacitance_f
            self.bus_voltage_v = math.sqrt(max(square_v2, settings.supply_v**2))
