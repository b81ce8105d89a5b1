"""The bounded sequence that `polhode wheel test` puts a wheel through.

Nothing is known of the wheel but its limits, so torque creeps up until it moves, and every later
step ends on a speed as well as on a time.
"""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from fsw.records import Floats
from ground.errors import Notify, RunError
from hil.rig.rig import Rig
from hil.rig.wheel import Sample, Sent

_STEP_S = 0.004
_PEAK = 0.7  # of the speed limit
_LOOK_AHEAD_S = 0.25
_RUN_UP_S, _COAST_S = 8.0, 1.5
_BURSTS_S = (0.3, 0.3, 0.15, 0.15, 0.08, 0.08) * 2


class Trace(NamedTuple):
    """Times count from the first command. Speeds are already turned to the motor's direction."""

    command_times_s: Floats
    torques_nm: Floats
    times_s: Floats
    speeds_rad_s: Floats
    round_trips_s: Floats
    sign: int


class StoppedError(RunError):
    def __init__(self, cause: str, trace: Trace) -> None:
        super().__init__(cause)
        self.trace = trace


def _trace(history: list[Sent | Sample], sign: int) -> Trace:
    sent = np.array([(e.time_s, e.torque_nm) for e in history if isinstance(e, Sent)])
    read = np.array([entry for entry in history if isinstance(entry, Sample)])
    start_s = sent[0, 0]
    return Trace(
        sent[:, 0] - start_s, sent[:, 1], read[:, 0] - start_s, read[:, 1], read[:, 2], sign
    )


class _Sequence:
    def __init__(self, rig: Rig, interrupt: threading.Event) -> None:
        self._interrupt = interrupt
        self._rig, (self.wheel,) = rig, rig.wheels
        self.limit_rad_s = self.wheel.setup.max_speed_rad_s
        self._recent, self._acceleration = self.wheel.sample, 0.0

    @property
    def speed(self) -> float:
        return self.wheel.sample.speed_rad_s

    def _speed_to_come(self) -> float:
        """A wheel that is speeding up goes on doing so through its lag, which is not yet known."""
        sample = self.wheel.sample
        if sample.time_s - self._recent.time_s > 0.05:
            gained = sample.speed_rad_s - self._recent.speed_rad_s
            self._acceleration, self._recent = (
                gained / (sample.time_s - self._recent.time_s),
                sample,
            )
        outward = self._acceleration * sample.speed_rad_s > 0 and self.wheel.checks_sign
        return sample.speed_rad_s + self._acceleration * _LOOK_AHEAD_S * outward

    def hold(
        self, torque_nm: float, seconds: float, low: float = -math.inf, high: float = math.inf
    ) -> bool:
        """Return whether it ended early, because the speed left the band."""
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            if self._rig.trouble or self._interrupt.is_set():
                raise RunError(self._rig.trouble or "interrupted")
            if not low < self._speed_to_come() < high:
                return True
            self.wheel.offer(torque_nm, torque_nm)
            self._rig.wake()
            time.sleep(_STEP_S)
        return False

    def first_motion(self) -> tuple[int, float]:
        """The reading's sign, and a rough inertia that errs on the heavy side."""
        most_nm, moved_rad_s = self.wheel.setup.max_torque_nm, 0.03 * self.limit_rad_s
        for share in (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 1.0):
            before, started_s = self.speed, time.monotonic()
            moved = self.hold(
                share * most_nm, 0.3 if share < 1 else _RUN_UP_S, -moved_rad_s, moved_rad_s
            )
            if moved:
                impulse_nms = share * most_nm * (time.monotonic() - started_s + 0.02)
                gained = max(abs(self.speed - before), 0.3 * moved_rad_s)
                return (1 if self.speed > 0 else -1), impulse_nms / gained
        raise RunError(
            f"the wheel did not reach 3% of --max-speed in {_RUN_UP_S:g} s at --max-torque. "
            "Check that it is free and powered, then raise --max-torque or lower --max-speed"
        )

    def one_way(self, direction: int, torque_nm: float) -> None:
        def band(low: float, high: float) -> list[float]:
            return sorted(direction * share * self.limit_rad_s for share in (low, high))

        push_nm = direction * torque_nm
        # Coasting at two speeds tells Coulomb friction from viscous.
        for share in (0.25, _PEAK):
            self.hold(push_nm, _RUN_UP_S / 2, *band(-math.inf, share))
            self.hold(0.0, _COAST_S)
        for index, seconds in enumerate(_BURSTS_S):
            limits = band(-math.inf, 0.85) if index % 2 else band(0.1, math.inf)
            self.hold(push_nm if index % 2 else -push_nm, seconds, *limits)
        self.hold(-push_nm, _RUN_UP_S + 1, *band(0.02, math.inf))


def exercise(rig: Rig, spin_down: bool, interrupt: threading.Event, notify: Notify) -> Trace:
    """Arms the rig. The caller closes it, which stops the wheel."""
    sequence = _Sequence(rig, interrupt)
    wheel = sequence.wheel
    if abs(sequence.speed) > 0.015 * sequence.limit_rad_s:
        raise RunError(f"the wheel is turning at {sequence.speed:.3g} rad/s; let it stop first")
    wheel.checks_sign = False
    rig.arm()
    notify("Finding the least torque that turns it")
    sign, inertia = sequence.first_motion()
    # Braking is safe only now that the sign is known.
    wheel.setup = wheel.setup._replace(sign=sign, inertia_kg_m2=inertia / 2, spin_down=spin_down)
    torque_nm = min(wheel.setup.max_torque_nm, inertia * sequence.limit_rad_s / 2.5)
    sequence.hold(0.0, 0.7)
    wheel.checks_sign = True
    history: list[Sent | Sample] = []
    wheel.history = history
    try:
        for direction, name in ((1, "forwards"), (-1, "backwards")):
            notify(f"Running it {name}, at {torque_nm:.3g} N m")
            sequence.one_way(direction, torque_nm)
    except RunError as error:
        if len(set(map(type, history[:]))) < 2:
            raise
        raise StoppedError(str(error), _trace(history[:], sign)) from error
    finally:
        wheel.history = None
    return _trace(history, sign)
