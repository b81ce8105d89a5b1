"""The plant's wheel model, bolted to a desk, with the speed loop that a motor controller has."""

import math
import random
from typing import NamedTuple

from fsw.kernel import kernel, ready
from fsw.records import Record, block, build
from hil.drivers.interface import limited
from hil.plant.body import Body, integrate, start_body
from hil.plant.faults import Faults

_DESK_KG_M2 = 1e12
_SPEED_LOOP_STEP_S = 0.002


class RotorSettings(NamedTuple):
    """The defaults are a 10 cm flywheel on a hobby motor."""

    inertia_kg_m2: float = 1e-3
    max_torque_nm: float = 0.2
    max_speed_rad_s: float = 700.0
    lag_s: float = 0.02
    coulomb_nm: float = 1e-3
    viscous_nm_s: float = 1e-5
    torque_scale: float = 1.0
    speed_sigma_rad_s: float = 0.0
    sign: int = 1  # -1 for an encoder that counts against the motor
    initial_speed_rad_s: float = 0.0


class Desk(Record):
    body: Body
    faults: Faults


@kernel
def _advance(desks: list[Desk], elapsed_s: float) -> None:
    if desks[0].body.steps == 0:
        start_body(desks[0].body)
    integrate(desks[0].body, desks[0].faults, 0.0, elapsed_s)


class Rotor:
    def __init__(self, settings: RotorSettings = RotorSettings()) -> None:  # noqa: B008
        self.settings = settings
        self.temperature_c = 25.0
        self.driven = False
        fields = settings._asdict()
        wheel = {name: fields[name] for name in fields if name in Body.layout["wheels"].base.names}  # type: ignore[operator]
        wheel |= {"axis_body": [1, 0, 0], "stiction_nm": settings.coulomb_nm}
        wheel |= {"speed_rad_s": settings.initial_speed_rad_s}
        inertia = [[_DESK_KG_M2 * (row == column) for column in range(3)] for row in range(3)]
        body = {"inertia_kg_m2": inertia, "attitude": [1], "wheel_count": 1, "wheels": [wheel]}
        desk = build(Desk, {"body": body, "faults": {"effects": [{"factor": 1, "powered": 1}]}})
        self._desk, self._wheel = block(desk), desk.body.wheels[0]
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

    def measure_speed(self) -> float:
        """What the device reports, with its noise and its sign."""
        noise = self._noise.gauss(0.0, self.settings.speed_sigma_rad_s)
        return self.settings.sign * (self.speed_rad_s + noise)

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
            self._step(self._desk, float(elapsed_s))
            return
        goal_rad_s, limit_nm = self._speed_goal
        bandwidth_rad_s = 0.5 / (self.settings.lag_s + _SPEED_LOOP_STEP_S)
        steps = math.ceil(elapsed_s / _SPEED_LOOP_STEP_S)
        for _ in range(steps):
            push_nm = (
                self.settings.inertia_kg_m2 * bandwidth_rad_s * (goal_rad_s - self.speed_rad_s)
            )
            if abs(push_nm + self._integral_nm) < limit_nm:
                self._integral_nm += push_nm * bandwidth_rad_s / 20 * elapsed_s / steps
            self._wheel.command_nm = limited(push_nm + self._integral_nm, limit_nm)
            self._step(self._desk, elapsed_s / steps)
