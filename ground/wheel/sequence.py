"""The bounded sequence that `polhode wheel test` puts a wheel through.

Nothing is known of the wheel but its limits, so torque creeps up until it moves, and every later
step ends on a speed as well as on a time. The reading is held against the impulse throughout, ever
more closely as the inertia becomes known.
"""

import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np

from fsw.core.records import Floats
from ground.errors import Notify, RunError
from hil.rig.response import ResponseMonitor
from hil.rig.rig import Rig
from hil.rig.wheel import Sample, Sent

_STEP_S = 0.004
_PEAK = 0.7  # of the speed limit
_LOOK_AHEAD_S = 0.25
_RUN_UP_S, _COAST_S = 8.0, 1.5
_REST_S = 0.3
# With no inertia given, the wheel is taken to need this long at full torque to reach its limit.
_LEAST_SPIN_UP_S = 0.5
_LAG_S = 0.1  # allowed for until the fit has found it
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


def _no_response(speed_rad_s: float, impulse_nms: float, known_inertia: float | None) -> str:
    return (
        f"the speed reading stays at {speed_rad_s:.4g} rad/s after an impulse of {impulse_nms:.3g} "
        "N m s, so the wheel may be turning unseen. Check the speed sensor with `wheel probe "
        "--turns 10`, and that the rotor is free and powered"
    ) + (
        ". If it is only heavy, give --inertia"
        if known_inertia is None
        else ". If friction holds it, leave out --inertia, which bounds the impulse"
    )


class _Sequence:
    def __init__(self, rig: Rig, interrupt: threading.Event) -> None:
        self._interrupt = interrupt
        self._rig, (self.wheel,) = rig, rig.wheels
        self.limit_rad_s = self.wheel.setup.max_speed_rad_s
        self._recent, self._acceleration = self.wheel.sample, 0.0
        self._noise_rad_s, self.knows_sign = 0.0, False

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
        outward = self._acceleration * sample.speed_rad_s > 0 and self.knows_sign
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

    def _listen(self, seconds: float) -> list[Sample]:
        """The readings that come at zero torque."""
        samples, end_s = [self.wheel.sample], time.monotonic() + seconds
        while time.monotonic() < end_s:
            self.hold(0.0, _STEP_S)
            if self.wheel.sample is not samples[-1]:
                samples.append(self.wheel.sample)
        return samples

    def first_motion(self, known_inertia: float | None) -> tuple[int, float]:
        """The reading's sign, and a rough inertia that errs on the heavy side."""
        most_nm, moved_rad_s = self.wheel.setup.max_torque_nm, 0.03 * self.limit_rad_s
        resting = [sample.speed_rad_s for sample in self._listen(_REST_S)]
        self._noise_rad_s = float(np.std(resting))
        most_nms = known_inertia * self.limit_rad_s if known_inertia else most_nm * _LEAST_SPIN_UP_S
        seen_rad_s, seen_nms = float(np.mean(resting)), 0.0

        def has_responded() -> bool:
            return abs(self.speed - seen_rad_s) > 6 * self._noise_rad_s + 1e-9 * self.limit_rad_s

        for share in (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 1.0):
            before, started_s = self.speed, time.monotonic()
            while (now_s := time.monotonic()) < started_s + (0.3 if share < 1 else _RUN_UP_S):
                if self.wheel.impulse_nms(now_s) - seen_nms > most_nms:
                    self.hold(0.0, _REST_S)  # the response may only be late
                    if not has_responded():
                        raise RunError(_no_response(self.speed, most_nms, known_inertia))
                if has_responded():
                    seen_rad_s, seen_nms = self.speed, self.wheel.impulse_nms(now_s)
                if self.hold(share * most_nm, _STEP_S, -moved_rad_s, moved_rad_s):
                    impulse_nms = share * most_nm * (time.monotonic() - started_s + 0.02)
                    gained = max(abs(self.speed - before), 0.3 * moved_rad_s)
                    return (1 if self.speed > 0 else -1), impulse_nms / gained
        raise RunError(
            f"the wheel did not reach 3% of --max-speed in {_RUN_UP_S:g} s at --max-torque. "
            "Check that it is free and powered, then raise --max-torque or lower --max-speed"
        )

    def monitor(self, torque_nm: float, checks_excess: bool, **figures: float) -> None:
        """Hold the reading against the impulse from now on, by these figures of the wheel."""
        changes: dict[str, Any] = {"max_torque_nm": torque_nm, "lag_s": _LAG_S, **figures}
        setup = self.wheel.setup._replace(noise_rad_s=self._noise_rad_s, **changes)
        self.wheel.monitor = ResponseMonitor(setup, *self.wheel.sample[:2], checks_excess)

    def _push_until_level(self, push_nm: float, low: float, high: float) -> None:
        """At the speed where friction takes all the torque, a sound reading looks stuck.

        The coast that follows tells the two apart, so it must begin before the monitor latches.
        """
        moved_rad_s = max(0.01 * self.limit_rad_s, 5 * self._noise_rad_s)
        worth_s = 4 * moved_rad_s * self.wheel.setup.inertia_kg_m2 / abs(push_nm)
        seen_rad_s, seen_s = self.speed, time.monotonic()
        end_s = seen_s + _RUN_UP_S / 2
        while (now_s := time.monotonic()) < min(end_s, seen_s + worth_s + 2 * _LAG_S):
            if abs(self.speed - seen_rad_s) > moved_rad_s:
                seen_rad_s, seen_s = self.speed, now_s
            if self.hold(push_nm, _STEP_S, low, high):
                return

    def _run_up_and_weigh(self, push_nm: float, low: float, high: float) -> None:
        """A run-up and a coast give inertia and friction well enough to guard the faster steps."""
        before, started_s = self.speed, time.monotonic()
        before_nms = self.wheel.impulse_nms(started_s)
        self._push_until_level(push_nm, low, high)
        way = math.copysign(1.0, push_nm)
        if way * (self.speed - before) > 0.03 * self.limit_rad_s:
            # That proves the sign. A steep coast, or the bursts' lag, would pass for a wrong one.
            self.wheel.checks_sign = False
        coast = np.array(self._listen(_COAST_S))
        impulse_nms = abs(self.wheel.impulse_nms(time.monotonic()) - before_nms)
        times_s, speeds = coast[:, 0] - started_s, way * coast[:, 1]
        # Past the lag, and before friction has brought it to rest.
        turning = np.flatnonzero(speeds > 0.3 * speeds.max())
        steady = turning[len(turning) // 3 :]
        if len(steady) < 3:
            return
        # Carried back to the start, the coast's line is what the impulse gave without friction.
        slope, unbraked_rad_s = map(float, np.polyfit(times_s[steady], speeds[steady], 1))
        if (gained := unbraked_rad_s - way * before) > 0.03 * self.limit_rad_s:
            inertia = impulse_nms / gained
            friction_nm = max(-slope, 0.0) * inertia
            # One coast cannot tell the two kinds apart, and either may be all of it.
            self.monitor(
                abs(push_nm),
                True,
                inertia_kg_m2=inertia,
                coulomb_nm=friction_nm / 2,
                viscous_nm_s=friction_nm / 2 / float(speeds[steady].mean()),
            )

    def one_way(self, direction: int, torque_nm: float) -> None:
        def band(low: float, high: float) -> list[float]:
            return sorted(direction * share * self.limit_rad_s for share in (low, high))

        push_nm = direction * torque_nm
        # Coasting at two speeds tells Coulomb friction from viscous.
        self._run_up_and_weigh(push_nm, *band(-math.inf, 0.25))
        self.hold(push_nm, _RUN_UP_S / 2, *band(-math.inf, _PEAK))
        self.hold(0.0, _COAST_S)
        for index, seconds in enumerate(_BURSTS_S):
            limits = band(-math.inf, 0.85) if index % 2 else band(0.1, math.inf)
            self.hold(push_nm if index % 2 else -push_nm, seconds, *limits)
        self.hold(-push_nm, _RUN_UP_S + 1, *band(0.02, math.inf))


def exercise(
    rig: Rig,
    spin_down: bool,
    interrupt: threading.Event,
    notify: Notify,
    known_inertia: float | None = None,
) -> Trace:
    """Arms the rig. The caller closes it, which stops the wheel."""
    sequence = _Sequence(rig, interrupt)
    wheel = sequence.wheel
    if abs(sequence.speed) > 0.015 * sequence.limit_rad_s:
        raise RunError(
            f"the wheel is turning at {sequence.speed:.3g} rad/s; let it stop first. "
            "If it is at rest, its speed sensor has failed"
        )
    wheel.checks_sign = wheel.knows_inertia = False
    rig.arm()
    notify("Finding the least torque that turns it")
    sign, inertia = sequence.first_motion(known_inertia)
    # Braking is safe only now that the sign is known.
    wheel.setup = wheel.setup._replace(sign=sign, inertia_kg_m2=inertia / 2, spin_down=spin_down)
    torque_nm = min(wheel.setup.max_torque_nm, inertia * sequence.limit_rad_s / 2.5)
    sequence.hold(0.0, 0.7)
    wheel.checks_sign = sequence.knows_sign = True
    sequence.monitor(torque_nm, False)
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
