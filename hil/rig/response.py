"""Holds a wheel's speed reading against the impulse it was given: a momentum parity check.

Too little response is a stuck sensor, and too much is a wrong torque scale. Until either is
certain, the impulse that the reading has not answered counts towards the speed limit.
"""

import math

from hil.drivers.interface import limited
from hil.rig.setup import Setup

# Shares of the speed limit, each with a floor in sigmas of the reading's noise.
_MOVED, _MOVED_SIGMAS = 0.01, 5.0
_UNANSWERED, _UNANSWERED_SIGMAS = 0.05, 15.0
_EXCESS, _EXCESS_SIGMAS = 0.04, 12.0
_BLIND_OVERSPEED = 0.03
# Friction may be this many times what is stated, and this share of the torque limit besides.
_FRICTION_FACTOR, _UNSTATED_FRICTION = 2.0, 0.1
_MOST_TORQUE_SCALE = 3.0
_UNSTATED_LAG_S = 0.1
_WITHHELD_S = 2.0
# A device's speed loop, at its most eager: its least lag, and its integral time in lags.
_LEAST_LOOP_LAG_S, _INTEGRAL_LAGS = 0.02, 20.0
_LONGEST_DECAY_STEP_S = 0.05


class ResponseMonitor:
    """Tell it each command and each reading, in order of time."""

    def __init__(
        self, setup: Setup, time_s: float, speed_rad_s: float, checks_excess: bool = True
    ) -> None:
        self._setup, self._checks_excess = setup, checks_excess
        self._time_s = self._read_s = time_s
        self._speed_rad_s = self._moved_at_rad_s = speed_rad_s
        self._count_rad_s: float | None = None  # the least step that the reading has made
        self._torque_nm = self._loop_integral_nm = 0.0
        self._loop_error_rad_s = self._live_error_rad_s = 0.0
        # Speed that the impulse should have given: since the reading last changed at all, with
        # the stated friction; and since it last moved beyond its noise, with the most friction.
        self._unseen_rad_s = self._unanswered_rad_s = 0.0
        self._unanswered_since_s = self._withheld_since_s = math.inf
        # For each direction: the torque that may still be acting, and a CUSUM of speed beyond it.
        self._acting_nm = {1: 0.0, -1: 0.0}
        self._excess_rad_s = {1: 0.0, -1: 0.0}

    def _margin_rad_s(self, share: float, sigmas: float) -> float:
        return max(share * self._setup.max_speed_rad_s, sigmas * self._setup.noise_rad_s)

    def _most_friction_nm(self) -> float:
        setup = self._setup
        dry_nm = max(setup.coulomb_nm, setup.stiction_nm)
        stated_nm = dry_nm + setup.viscous_nm_s * abs(self._speed_rad_s)
        return _FRICTION_FACTOR * stated_nm + _UNSTATED_FRICTION * setup.max_torque_nm

    def _resolution_rad_s(self) -> float:
        # Rounding to counts has a sigma of one count over the root of twelve.
        return self._count_rad_s or math.sqrt(12) * self._setup.noise_rad_s

    def _loop_gain_nm_s(self) -> float:
        return self._setup.inertia_kg_m2 / max(self._setup.lag_s, _LEAST_LOOP_LAG_S)

    def _loop_torque_nm(self, elapsed_s: float) -> float:
        """A device's speed loop has the same reading, and pushes while it sees an error."""
        integral_s = _INTEGRAL_LAGS * max(self._setup.lag_s, _LEAST_LOOP_LAG_S)
        # An error that it had while the reading was alive may be its integral term unwinding.
        self._live_error_rad_s *= math.exp(-elapsed_s / integral_s)
        error = self._loop_error_rad_s
        if error * self._live_error_rad_s > 0:
            error -= limited(error, abs(self._live_error_rad_s))
        push_nm = self._loop_gain_nm_s() * (error - limited(error, self._resolution_rad_s()))
        self._loop_integral_nm += push_nm * elapsed_s / integral_s
        return push_nm + self._loop_integral_nm

    def _propagate(self, time_s: float) -> None:
        setup, elapsed_s = self._setup, max(time_s - self._time_s, 0.0)
        self._time_s, per_nm = self._time_s + elapsed_s, elapsed_s / setup.inertia_kg_m2
        torque_nm, speed = self._torque_nm, self._speed_rad_s + self._unseen_rad_s
        if setup.by_speed:  # the loop's integral term already holds the friction
            speed += self._loop_torque_nm(elapsed_s) * per_nm
        elif speed != 0 or abs(torque_nm) > max(setup.coulomb_nm, setup.stiction_nm):
            speed += torque_nm * per_nm - speed * min(setup.viscous_nm_s * per_nm, 1.0)
            speed -= limited(speed, setup.coulomb_nm * per_nm)
        self._unseen_rad_s = speed - self._speed_rad_s
        unanswered = self._unanswered_rad_s + torque_nm * per_nm
        self._unanswered_rad_s = unanswered - limited(unanswered, self._most_friction_nm() * per_nm)

    def blind_rad_s(self, time_s: float, direction: float) -> float:
        """How far past its reading the wheel may be, in a direction."""
        self._propagate(time_s)
        return max(direction * self._unseen_rad_s, direction * self._unanswered_rad_s, 0.0)

    def command(
        self, time_s: float, torque_nm: float, wanted_nm: float, set_point_rad_s: float | None
    ) -> None:
        """`wanted_nm` is what would have been sent if the reading were trusted."""
        self._propagate(time_s)
        self._torque_nm, loop_nm = torque_nm, 0.0
        if set_point_rad_s is not None:
            self._loop_error_rad_s = set_point_rad_s - self._speed_rad_s
            loop_nm = self._loop_gain_nm_s() * self._loop_error_rad_s
        for way, acting_nm in self._acting_nm.items():
            self._acting_nm[way] = max(acting_nm, way * torque_nm, way * loop_nm)
        if abs(wanted_nm) > self._most_friction_nm() > abs(torque_nm):
            self._withheld_since_s = min(self._withheld_since_s, time_s)
        else:
            self._withheld_since_s = math.inf

    def _excess_after(self, time_s: float, speed_rad_s: float) -> dict[int, float]:
        per_nm = (time_s - self._read_s) / self._setup.inertia_kg_m2
        gained, friction_nm = speed_rad_s - self._speed_rad_s, self._most_friction_nm()
        return {
            way: max(excess + way * gained - most_nm * per_nm, 0.0)
            for way, excess in self._excess_rad_s.items()
            for most_nm in [_MOST_TORQUE_SCALE * self._acting_nm[way] + friction_nm]
        }

    def is_plausible(self, time_s: float, speed_rad_s: float) -> bool:
        """Whether the commands can have brought the wheel to this speed."""
        excess_rad_s = max(self._excess_after(time_s, speed_rad_s).values())
        return not self._checks_excess or excess_rad_s < self._margin_rad_s(_EXCESS, _EXCESS_SIGMAS)

    def update(self, time_s: float, speed_rad_s: float) -> str | None:
        """Take a reading, and return what is wrong with it."""
        if not self.is_plausible(time_s, speed_rad_s):
            return (
                f"its speed reading went from {self._speed_rad_s:.4g} to {speed_rad_s:.4g} rad/s, "
                "far faster than the commanded torque can take it; check the torque scale "
                "(torque constant, `inertia`), the speed sensor and its `noise`, and check `sign`"
            )
        self._propagate(time_s)
        self._excess_rad_s = self._excess_after(time_s, speed_rad_s)
        # Across a gap in the readings, the commands that lowered the torque may have been lost too.
        elapsed_s = min(time_s - self._read_s, _LONGEST_DECAY_STEP_S)
        kept = math.exp(-elapsed_s / (_UNSTATED_LAG_S + 2 * self._setup.lag_s))
        self._acting_nm = {way: kept * acting_nm for way, acting_nm in self._acting_nm.items()}
        if step_rad_s := abs(speed_rad_s - self._speed_rad_s):
            self._count_rad_s = min(self._count_rad_s or math.inf, step_rad_s)
            self._unseen_rad_s = self._loop_integral_nm = 0.0
            self._live_error_rad_s, self._withheld_since_s = self._loop_error_rad_s, math.inf
        self._read_s, self._speed_rad_s = time_s, speed_rad_s
        if abs(speed_rad_s - self._moved_at_rad_s) > self._margin_rad_s(_MOVED, _MOVED_SIGMAS):
            self._moved_at_rad_s, self._unanswered_rad_s = speed_rad_s, 0.0
        looped_rad_s = self._unseen_rad_s * self._setup.by_speed
        unanswered_rad_s = max(abs(self._unanswered_rad_s), abs(looped_rad_s))
        if unanswered_rad_s > self._margin_rad_s(_UNANSWERED, _UNANSWERED_SIGMAS):
            self._unanswered_since_s = min(self._unanswered_since_s, time_s)
        else:
            self._unanswered_since_s = math.inf
        if not self._is_stuck():
            return None
        blind_rad_s = max(self._unseen_rad_s, self._unanswered_rad_s, key=abs)
        return (
            f"its speed reading stays at {speed_rad_s:.4g} rad/s after an impulse worth "
            f"{blind_rad_s:+.3g} rad/s, so the wheel may be turning unseen; check the speed "
            "sensor, and that the rotor is free and powered"
        )

    def _is_stuck(self) -> bool:
        setup, time_s, speed = self._setup, self._read_s, self._speed_rad_s
        lag_s = _UNSTATED_LAG_S + 3 * setup.lag_s
        if time_s - self._unanswered_since_s > lag_s:
            return True
        if setup.by_speed:
            # No set-point can take back what the device's integral term has gathered.
            most_rad_s = max(setup.max_speed_rad_s, abs(speed))
            most_rad_s += _BLIND_OVERSPEED * setup.max_speed_rad_s
            if abs(speed + self._unseen_rad_s) > most_rad_s:
                return True
        # Near the limit, the cap comes before the impulse is large enough for the first test.
        visible = abs(self._unseen_rad_s) > 3 * self._resolution_rad_s()
        return visible and time_s - self._withheld_since_s > _WITHHELD_S + lag_s
