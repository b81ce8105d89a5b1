"""How a kind of device describes itself to the filter: its uncertain variables, and its faults."""

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from fsw.core.events import Event
from fsw.core.health import Fault, Finding
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Parameters
from fsw.kalman.state import (
    BIAS,
    DISCARDS,
    DRIFT,
    GAIN,
    LAG,
    OFFSET,
    OPENS_NOISE,
    OPENS_OFFSET,
    SCALE,
)

# A model's error may wander through its whole range in this time.
_WANDER_S = 3600.0
# An erratic fault may wander by its own size in this time, at first. Its pace is then learnt.
ERRATIC_S = 3.0
# The sigma of a slight fault and of a gross one, as shares of what the part gives or reads.
SHARES = 0.02, 0.3


class Prior(NamedTuple):
    role: int
    sigma: float
    walk: float = 0.0  # variance per second
    is_dynamic: bool = False


class Shift(NamedTuple):
    """What a hypothesis does to one variable."""

    role: int
    sigma: float
    mean: float | None = None  # what it becomes, whatever it was; with None its variance grows
    surge: float = 0.0
    of_partner: bool = False


class Chance(IntEnum):
    FAULT = 0  # as `diagnosis.false_alarm_rate` says, unless the part has a fault already
    UPSET = 1  # no part is at fault
    RARE_UPSET = 2  # nor here, but it is no likelier than a fault
    OUTLIER = 3  # only where the reading had little to be judged by
    AFTER_OUTAGE = 4
    RECOVERY = 5


class Hypothesis(NamedTuple):
    fault: Fault
    shifts: Sequence[Shift] = ()
    chance: Chance = Chance.FAULT
    pending: int = 0
    is_rare: bool = False  # among faults
    is_latent: bool = False  # it may have begun long before it shows
    # The body's momentum that the filter has wrongly taken up, for each unit of the first shift.
    absorbed_body_nms: Sequence[float] = (0.0, 0.0, 0.0)
    absorbed_s: float = 0.0  # and for how long
    # So many of the next parts share it. Each is blamed only once its own estimate stands out.
    others: int = 0


class Description(NamedTuple):
    priors: Sequence[Prior] = ()
    hypotheses: Sequence[Hypothesis] = ()
    partner: int = 0
    full_output: float = 0.0
    lag_s: float = 0.0
    settling_s: float = 0.0  # that a fault, or shutting a valve, takes to show
    strength_role: int = GAIN  # the variable that says how much of its output it still gives
    spares: Sequence[int] = ()  # sensors that measure the same


class FilterModel(NamedTuple):
    """A hook takes the model, the workspace, a filter, an interval, and its devices' range."""

    describe: Callable[[Parameters, DeviceTable, int], Description]  # one device, by its number
    move: Any = None
    measure: Any = None
    monitor: str = "sensors"  # the key of `diagnosis.watches` under which its faults are named
    isolation: tuple[Event, Finding] | None = None
    exclusion: Event = Event.SENSOR_EXCLUDED
    readmission: Event = Event.PART_READMITTED


def bounded(role: int, bound: float) -> Prior:
    """For an error that is stated only by its bound."""
    return Prior(role, bound / 3**0.5, bound * bound / 3 / _WANDER_S)


def erratic(role: int, sigma: float) -> Shift:
    return Shift(role, sigma, surge=sigma * sigma / ERRATIC_S)


def sensor_hypotheses(axes: int, drift_sigma: float, scaled_axes: int = 3) -> Iterable[Hypothesis]:
    """What any sensor can do. The size of an offset or of noise is taken from its first reading."""

    def each(role: int, sigma: float) -> list[Shift]:
        return [Shift(role + axis, sigma) for axis in range(axes)]

    gross_sigma = drift_sigma * max(SHARES) / min(SHARES)
    offsets, wild = each(OFFSET, 0.0), [erratic(DRIFT + axis, gross_sigma) for axis in range(axes)]
    scales = each(SCALE, max(SHARES))[:scaled_axes]
    yield Hypothesis(Fault.OFFSET, offsets, pending=OPENS_OFFSET)
    for sigma in (drift_sigma, gross_sigma):
        shifts = offsets + each(DRIFT, sigma)
        yield Hypothesis(Fault.DRIFT, shifts, pending=OPENS_OFFSET, is_rare=True)
    yield Hypothesis(Fault.SCALE, scales)
    yield Hypothesis(Fault.SCALE, offsets + scales, pending=OPENS_OFFSET, is_rare=True)
    yield Hypothesis(Fault.STUCK)
    yield Hypothesis(Fault.NOISY, pending=OPENS_NOISE)
    yield Hypothesis(Fault.ERRATIC, offsets + wild, pending=OPENS_OFFSET, is_rare=True)
    yield Hypothesis(Fault.NONE, chance=Chance.OUTLIER, pending=DISCARDS)


def drive_priors(model: Parameters, unit: Parameters) -> list[Prior]:
    lag_s = unit["lag"]["time_s"]
    return [bounded(GAIN, model["torque_error"]), bounded(LAG, model["lag_error"] * lag_s)]


def drive_hypotheses(full_output: float, has_bias: bool = True) -> Iterable[Hypothesis]:
    """What any drive can do."""
    yield Hypothesis(Fault.DEAD, [Shift(GAIN, 0.0, -1.0), Shift(BIAS, 0.0, 0.0)], is_latent=True)
    yield Hypothesis(Fault.LOSS, [Shift(GAIN, max(SHARES), -0.5)], is_latent=True)
    if has_bias:
        yield from (Hypothesis(Fault.BIAS, [Shift(BIAS, size * full_output)]) for size in SHARES)
    for size in SHARES:
        shifts = [erratic(GAIN, size), *[erratic(BIAS, size * full_output)] * has_bias]
        yield Hypothesis(Fault.ERRATIC, shifts, is_rare=True)
