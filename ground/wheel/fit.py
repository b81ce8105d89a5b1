"""Inertia, friction, lag and delay from a trace, by least squares on the speed itself.

While the wheel turns one way, its speed is linear in the impulse given, in the time, and in the
angle turned. Only lag and delay need a search. Near zero speed, where wheels stick, is left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.signal import lfilter

from fsw.core.records import Floats
from ground.errors import RunError
from ground.wheel.sequence import Trace

_GRID_S = 0.0005
# Each stretch gets a starting speed of its own, so one late command spoils only that stretch.
_STRETCH_S = 1.0


class Fit(NamedTuple):
    """In the device's own torque units."""

    inertia_kg_m2: float
    coulomb_nm: float
    viscous_nm_s: float
    lag_s: float
    delay_s: float
    noise_rad_s: float
    residual_rad_s: float
    doubts: list[float]  # one sigma of inertia, Coulomb and viscous friction, in their units
    modelled_rad_s: Floats  # NaN where the trace was left out


def _impulse(trace: Trace, lag_s: float, delay_s: float) -> Floats:
    """What has come through the delay and the lag by each reading."""
    edges = np.append(trace.command_times_s, trace.times_s[-1] + 1)
    totals = np.append(0.0, np.cumsum(trace.torques_nm * np.diff(edges)))
    grid = np.arange(0.0, edges[-1], _GRID_S)
    kept = lag_s / (lag_s + _GRID_S)
    lagged = lfilter([1 - kept], [1, -kept], np.interp(grid, edges, totals))
    impulse: Floats = np.interp(trace.times_s - delay_s, grid, lagged)
    return impulse


def _jackknife(columns: Floats, wanted: Floats, stretch: NDArray[np.intp]) -> list[float]:
    """Leaves out a stretch at a time, since the misfits within one are not independent."""
    count = int(stretch.max()) + 1
    fits = np.array(
        [np.linalg.lstsq(columns[stretch != n], wanted[stretch != n])[0] for n in range(count)]
    )
    figures = np.column_stack([np.ones(count), fits[:, 1:]]) / fits[:, :1]
    doubts: list[float] = (figures.std(axis=0) * np.sqrt(count - 1)).tolist()
    return doubts


def fit_trace(trace: Trace) -> Fit:
    times, speeds = trace.times_s, trace.speeds_rad_s
    turning = np.abs(speeds) > 0.08 * np.abs(speeds).max()
    # A slow exchange leaves the moment of its reading in doubt.
    usable = turning & (trace.round_trips_s < 2 * np.median(trace.round_trips_s) + 0.002)
    if usable.sum() < 50:
        raise RunError(f"only {usable.sum()} readings are usable; the link is too slow to fit")
    breaks = (np.diff(turning, prepend=False) != 0) | (np.diff(times // _STRETCH_S, prepend=0) != 0)
    _, stretch = np.unique(np.cumsum(breaks)[usable], return_inverse=True)
    angle = np.append(0.0, np.cumsum(np.diff(times) * (speeds[1:] + speeds[:-1]) / 2))

    def centred(values: Floats) -> Floats:
        means = np.bincount(stretch, values[usable]) / np.bincount(stretch)
        return np.asarray(values[usable] - means[stretch], float)

    wanted, friction = centred(speeds), [centred(-np.sign(speeds) * times), centred(-angle)]

    def regressors(timing_s: Floats) -> Floats:
        return np.column_stack([centred(_impulse(trace, *np.abs(timing_s))), *friction])

    def solve(timing_s: Floats) -> tuple[Floats, Floats]:
        columns = regressors(timing_s)
        factors = np.asarray(np.linalg.lstsq(columns, wanted)[0], float)
        return factors, wanted - columns @ factors

    def cost(timing_s: Floats) -> float:
        return float(np.log(np.mean(solve(timing_s)[1] ** 2) + 1e-30))

    starts = [
        np.array([lag_s, delay_s]) for lag_s in (0.005, 0.03, 0.1, 0.3) for delay_s in (0.002, 0.03)
    ]
    timing_s = minimize(
        cost, min(starts, key=cost), method="Nelder-Mead", options={"xatol": 1e-5}
    ).x
    (per_impulse, coulomb, viscous), residuals = solve(timing_s)
    residual = float(np.sqrt(np.mean(residuals**2)))
    if per_impulse <= 0 or residual > 0.3 * wanted.std():
        raise RunError(
            "the speed does not follow the torque as a wheel's would; nothing was fitted"
        )
    modelled = np.full(len(times), np.nan)
    modelled[usable] = speeds[usable] - residuals
    return Fit(
        1 / float(per_impulse),
        max(float(coulomb / per_impulse), 0.0),
        max(float(viscous / per_impulse), 0.0),
        lag_s=abs(float(timing_s[0])),
        delay_s=abs(float(timing_s[1])),
        # From one reading to the next, so that a slow misfit is not taken for noise.
        noise_rad_s=float(1.4826 * np.median(np.abs(np.diff(residuals))) / np.sqrt(2)),
        residual_rad_s=residual,
        doubts=_jackknife(regressors(timing_s), wanted, stretch),
        modelled_rad_s=modelled,
    )
