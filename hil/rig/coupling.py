"""Joins real wheels to the simulated craft: measured speed in, faulted command out."""

import math
import time

from hil.bench import Bench, state_of
from hil.devices.faults import Effect
from hil.devices.wheel import MODEL, Wheels
from hil.drivers.interface import limited
from hil.rig.rig import Rig
from hil.rig.wheel import RealWheel, Sample

# The body follows a reading carried forward by the torque in force, for at most this long.
_CARRY_S = 0.1


def faulted_torque(wheel: RealWheel, effect: Effect, asked_nm: float, period_s: float) -> float:
    """A fault in a real wheel is made by changing what it is told."""
    speed = wheel.sample.speed_rad_s
    torque_nm = effect.powered * (effect.factor * asked_nm + effect.offset)
    torque_nm -= effect.viscous_nm_s * speed
    # Friction takes no more than would stop the wheel, or it would chatter about zero.
    stopping_nm = torque_nm + speed * wheel.setup.inertia_kg_m2 / (_CARRY_S + 4 * period_s)
    return float(torque_nm - limited(stopping_nm, effect.friction_nm))


class Coupling:
    def __init__(self, rig: Rig, bench: Bench) -> None:
        self._rig, self._period_s = rig, float(bench.period_s)
        wheels: Wheels = state_of(bench, MODEL)
        self._parts = [
            (wheel, wheels.units[index], bench.faults.effects[wheels.first + index])
            for wheel in rig.wheels
            for index in [wheel.setup.number - 1]
        ]
        self._seen: list[Sample | None] = [None] * len(rig.wheels)

    def take_readings(self, tick: int) -> None:
        """Before the bench moves to `tick`."""
        now_s = time.monotonic()
        for index, (wheel, modelled, _) in enumerate(self._parts):
            sample, age_s = wheel.sample, max(now_s - wheel.sample.time_s, 0.0)
            if sample is not self._seen[index]:
                # Dated once, so that jitter cannot make one reading look like two.
                self._seen[index] = sample
                modelled.reading_rad_s, modelled.reading_is_new = sample.speed_rad_s, True
                modelled.reading_time_s = tick * self._period_s - age_s
            torque_nm = wheel.sent.torque_nm
            moving_nm = math.copysign(max(abs(torque_nm) - wheel.setup.coulomb_nm, 0.0), torque_nm)
            carried = moving_nm * min(age_s, _CARRY_S) / wheel.setup.inertia_kg_m2
            modelled.goal_rad_s = sample.speed_rad_s + carried
            modelled.impulse_nms, modelled.motor_nm = wheel.impulse_nms(now_s), torque_nm
            modelled.healthy_nm = wheel.sent.asked_nm
            if tick == 0:
                modelled.speed_rad_s = sample.speed_rad_s

    def give_commands(self) -> None:
        for wheel, modelled, effect in self._parts:
            asked_nm = float(modelled.command_nm)
            wheel.offer(asked_nm, faulted_torque(wheel, effect, asked_nm, self._period_s))
        self._rig.wake()
