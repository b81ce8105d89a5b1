"""How one wheel follows its commands, learned from the log itself.

A real drive ignores small commands, limits large ones, and now and then does not respond at all,
most of all near zero speed. So each interval is a mixture: followed at some gain, or ignored. A
plain regression would read the ignored ones as a loss.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.core.records import Floats

Mask = NDArray[np.bool_]

# As shares of the gain that a first fit gives.
GAINS = np.linspace(0.0, 2.5, 51)
_DELAYS = (-0.5, -0.25, 0.0, 0.5)  # in sample intervals
_LIMITS, _DEAD_BANDS = (1.0, 0.6, 0.4), (0.0, 0.02, 0.05)  # as shares of the largest command
# The scatter: shares of the response, of the command's change, and of the wheel's RMS acceleration.
_OF_RESPONSE, _OF_CHANGE, _OF_ALL = 0.15, 0.4, 0.05
_IGNORED_SHARE = 0.3


class Series(NamedTuple):
    times_s: Floats
    values: Floats


class Tracking(NamedTuple):
    """One account of a wheel. The arrays have an item for each interval between two readings."""

    gain: float  # acceleration for a unit of command
    drag_rad_s2: float  # dry friction
    delay_s: float
    expected_rad_s2: Floats
    sigmas_rad_s2: Floats
    evidence: Floats  # for each of GAINS, the running log likelihood over the usable intervals


def mean_commands(speed: Series, command: Series, delay_s: float = 0.0) -> Floats:
    """Each command holds until the next."""
    total = np.append(0, np.cumsum(command.values[:-1] * np.diff(command.times_s)))
    reached = np.interp(speed.times_s - delay_s, command.times_s, total)
    return np.asarray(np.diff(reached) / np.diff(speed.times_s))


def accelerations(speed: Series) -> Floats:
    return np.diff(speed.values) / np.diff(speed.times_s)


def opposing(speed: Series) -> Floats:
    """The way that friction acts in each interval."""
    return np.asarray(-0.5 * (np.sign(speed.values[1:]) + np.sign(speed.values[:-1])))


def _student(errors: Floats, sigmas: Floats) -> Floats:
    """The density with three degrees of freedom, but for a constant. Spikes cannot pull it."""
    return np.asarray((1 + (errors / sigmas) ** 2 / 3) ** -2 / sigmas)


def _account(speed: Series, command: Series, usable: Mask, delay_s: float) -> Tracking | None:
    driven, measured = mean_commands(speed, command, delay_s), accelerations(speed)[usable]
    if not driven[usable].any():
        return None
    scale = float(driven[usable] @ measured / (driven[usable] @ driven[usable]))
    # Much of a torque command goes to friction. The median takes no notice of stalls and spikes.
    against = opposing(speed)
    for _ in range(3):
        drag = max(float(np.median((measured - scale * driven[usable]) * against[usable])), 0.0)
        scale = float(
            driven[usable] @ (measured - drag * against[usable]) / (driven[usable] @ driven[usable])
        )
    measured = measured - drag * against[usable]
    changes = scale * np.diff(np.interp(speed.times_s, *command))
    driven, size = scale * driven, np.abs(driven[usable])
    quiet = measured[size <= np.quantile(size, 0.3)]
    quiet = quiet - driven[usable][size <= np.quantile(size, 0.3)]
    noise = max(1.48 * float(np.median(np.abs(quiet))), _OF_ALL * float(measured.std()), 1e-30)
    steady, gains = np.hypot(noise, _OF_CHANGE * changes), GAINS[:, None]
    sigmas = np.hypot(steady[usable], _OF_RESPONSE * driven[usable] * np.maximum(gains, 0.5))
    followed = _student(measured - gains * driven[usable], sigmas)
    ignored = _student(measured, np.hypot(noise, 0.1 * driven[usable]))
    evidence = np.log((1 - _IGNORED_SHARE) * followed + _IGNORED_SHARE * ignored).cumsum(axis=1)
    best = GAINS[evidence[:, -1].argmax()]
    scatter = np.hypot(steady, _OF_RESPONSE * best * driven)
    return Tracking(best * scale, drag, delay_s, best * driven + drag * against, scatter, evidence)


def drag_evidence(speed: Series, tracking: Tracking, usable: Mask) -> tuple[Floats, Floats]:
    """Amounts of added friction, and for each the running log likelihood."""
    left, sigmas = (
        (accelerations(speed) - tracking.expected_rad_s2)[usable],
        tracking.sigmas_rad_s2[usable],
    )
    drags = np.linspace(-1, 1, 81) * np.quantile(np.abs(left), 0.95)
    errors = left - drags[:, None] * opposing(speed)[usable]
    return drags, np.log(_student(errors, sigmas)).cumsum(axis=1)


def accounts(speed: Series, command: Series, usable: Mask) -> Iterator[Tracking]:
    """One for each delay, limit and dead band that the drive might have."""
    interval_s, most = float(np.median(np.diff(speed.times_s))), np.abs(command.values).max()
    for delay, limit, band in itertools.product(_DELAYS, _LIMITS, _DEAD_BANDS):
        sizes = np.clip(np.abs(command.values) - band * most, 0, limit * most)
        shaped = Series(command.times_s, np.sign(command.values) * sizes)
        if (account := _account(speed, shaped, usable, delay * interval_s)) is not None:
            yield account
