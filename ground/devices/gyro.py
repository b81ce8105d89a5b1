"""`[sensors.gyro]`: three to six sensing axes."""

import itertools
import math
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from fsw.core.kinds import numbered
from fsw.core.records import MAX_GYROS, Floats
from ground.design.belief import Fields, Sensor
from ground.design.thresholds import reading_sigmas
from ground.devices.kind import Kind
from ground.devices.sensors import Latency, RateOrZero, believed_sensor, channels, clock, too_late
from ground.errors import KeyedError
from ground.scenario import values
from ground.scenario.review import Mistakes
from ground.scenario.units import Quantity
from ground.scenario.values import Section, believable

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario

_PER_AXIS = "noise", "bias", "scale_error", "misalignment"
_BODY_AXES = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
# Axes that leave a body rate this many times noisier than the worst of them do not give it.
_MOST_DILUTION = 4.0
# The flight side's fit loses digits if one axis outweighs another by more than this allows.
_LEAST_VARIANCE = 1e-4


class Gyro(Section):
    rate: values.Frequency | None = None
    """Samples per second; every tick if left out or faster than the loop."""
    noise: Annotated[list[float], Quantity("rad/s", "per axis", least=0, most_axes=MAX_GYROS)] = [
        0.0,
        0.0,
        0.0,
    ]
    """One sigma, per sample."""
    bias: Annotated[list[float], Quantity("rad/s", "per axis", most_axes=MAX_GYROS)] = [
        0.0,
        0.0,
        0.0,
    ]
    """At the start."""
    bias_walk: Annotated[float, Quantity("rad/s", least=0)] = 0.0
    """One sigma of the bias's random walk after one hour."""
    angle_random_walk: Annotated[float, Quantity("rad/s^0.5", least=0)] = 0.0
    """Noise as a data sheet gives it, such as "0.15 deg/h^0.5". It adds to `noise`."""
    bias_instability: Annotated[float, Quantity("rad/s", least=0)] = 0.0
    """One sigma of a bias that wanders about zero, as a MEMS gyro's does."""
    correlation_time: values.Interval = 300.0
    """Of that bias."""
    quantisation: Annotated[float, Quantity("rad/s", least=0)] = 0.0
    """Size of one count."""
    axes: values.Axes | None = None
    """3 to 6 sensing axes, of which `gyroN` is the Nth; the body's if left out.

    A key that is per axis has one value for each of them."""
    latency: Latency = 0.0
    """From sensing to delivery. A reading's age includes it."""
    bandwidth: values.Frequency | None = None
    """Of a first-order filter, at -3 dB."""
    range: values.AngularRate | None = None
    """The largest reading, either way."""
    scale_error: Annotated[
        list[float], Quantity("", "per axis", least=-0.5, most=0.5, most_axes=MAX_GYROS)
    ] = [0.0, 0.0, 0.0]
    """0.01 reads 1% high. The flight side knows only `model.gyro_scale_error`."""
    misalignment: Annotated[
        list[float], Quantity("rad", "per axis", least=-0.5, most=0.5, most_axes=MAX_GYROS)
    ] = [0.0, 0.0, 0.0]
    """Each axis's [tilt](methods/plant.md#gyro), of which the flight side knows only a bound."""

    @model_validator(mode="after")
    def _one_for_each_axis(self) -> Self:
        return self.spread()

    def spread(self) -> Self:
        """A value that is the same on every axis holds for any number of them."""
        lists = {name: getattr(self, name) for name in _PER_AXIS}
        alike = {
            name: own[:1] * self.count
            for name, own in lists.items()
            if len(own) != self.count and len(set(own)) == 1
        }
        return self.model_copy(update=alike) if alike else self

    def overlaid(self, model: Any) -> Self:
        return super().overlaid(model).spread()

    @property
    def count(self) -> int:
        return len(self.axes or _BODY_AXES)

    @property
    def is_skewed(self) -> bool:
        return self.axes not in (None, _BODY_AXES)

    @property
    def lag_s(self) -> float:
        return 1 / (math.tau * self.bandwidth) if self.bandwidth else 0.0


ModelGyro: Any = believable(
    Gyro,
    "sensors.gyro",
    "rate noise bias_walk angle_random_walk bias_instability correlation_time quantisation "
    "axes latency",
    bandwidth=Annotated[float, Quantity("Hz", least=0, most=10_000)],
    range=RateOrZero,
)


def _noisy(scenario: "Scenario", gyro: Gyro) -> Gyro:
    """With its angle random walk counted in its `noise`."""
    if not gyro.angle_random_walk:
        return gyro
    walk_rad_s = gyro.angle_random_walk / math.sqrt(scenario.sample_period_s(gyro.rate))
    return gyro.model_copy(update={"noise": [math.hypot(own, walk_rad_s) for own in gyro.noise]})


def _fit(axes: Floats, variances: Floats) -> Floats | None:
    """From readings to the body's rate, if they give it."""
    information = axes.T / variances @ axes
    if np.linalg.eigvalsh(information)[0] < 1e-9:
        return None
    covariance = np.linalg.inv(information)
    return (
        None if covariance.diagonal().max() > _MOST_DILUTION**2 else covariance @ axes.T / variances
    )


def _mistakes(scenario: "Scenario") -> Mistakes:
    true, model = scenario.sensors.gyro, scenario.model.sensors.gyro
    if not 3 <= true.count <= MAX_GYROS:
        yield KeyedError("sensors.gyro.axes", f"has {true.count} axes, and a gyro has 3 to 6")
        return
    for table, stated in (("sensors.gyro", true), ("model.sensors.gyro", model)):
        if stated.axes and len(stated.axes) != true.count:
            yield KeyedError(f"{table}.axes", f"must have {true.count}, as the true gyro has")
        elif stated.axes and _fit(np.array(stated.axes), np.ones(true.count)) is None:
            yield KeyedError(f"{table}.axes", "lie too near one plane to give all three rates")
        for name in _PER_AXIS:
            own = getattr(stated, name) if name in type(stated).model_fields else None
            if own and len(own) != true.count and len(set(own)) > 1:
                cause = f"has {len(own)} values for {true.count} axes; give one value, or one each"
                yield KeyedError(f"{table}.{name}", cause)
    yield from too_late(scenario, "sensors.gyro.latency", true.latency)


def _true_axes(gyro: Gyro) -> list[list[float]]:
    """Each tilts towards the body axis after its nearest: x to y, y to z, and z to x."""
    axes = []
    for axis, error, tilt in zip(
        gyro.axes or _BODY_AXES, gyro.scale_error, gyro.misalignment, strict=True
    ):
        if tilt:
            after = (int(np.abs(axis).argmax()) + 1) % 3
            across = np.subtract(_BODY_AXES[after], np.multiply(axis[after], axis))
            across *= math.sin(tilt) / np.linalg.norm(across)
            axis = (across + np.multiply(math.cos(tilt), axis)).tolist()
        axes.append([(1 + error) * part for part in axis])
    return axes


def _bench(scenario: "Scenario") -> Fields:
    gyro = _noisy(scenario, scenario.sensors.gyro)
    period_s, axes = scenario.sample_period_s(gyro.rate), _true_axes(gyro)
    drift = {
        "bias_step_sigma": gyro.bias_walk * math.sqrt(period_s / 3600),
        "wander_sigma": gyro.bias_instability,
        "wander_kept": math.exp(-period_s / gyro.correlation_time),
    }
    own = {
        "channels": channels(gyro, gyro.count, **drift),
        "axes_body": axes,
        "is_detailed": axes != _BODY_AXES or any((gyro.latency, gyro.bandwidth, gyro.range)),
        "lag_s": gyro.lag_s,
        "latency_s": gyro.latency,
        "range_rad_s": gyro.range or math.inf,
    }
    return {"gyros": clock(scenario, gyro) | own}


def believed_gyro(scenario: "Scenario", gyro: Gyro) -> Fields:
    """A belief's fields. The body rates are as noisy as the worst set of axes that gives them."""
    sensed = believed_sensor(scenario, _noisy(scenario, gyro), gyro.count)
    axes, variances = np.array(gyro.axes or _BODY_AXES), np.square(reading_sigmas(sensed))
    variances = np.maximum(variances / variances.max(), _LEAST_VARIANCE)
    noise, step = sensed.noise, sensed.quantisation
    if gyro.is_skewed:
        sets = itertools.chain(
            *(itertools.combinations(range(gyro.count), n) for n in (3, 4, 5, 6))
        )
        fits = [(_fit(axes[[*s]], variances[[*s]]), [*s]) for s in sets]
        noise, step = (
            np.max(
                [np.hypot.reduce(fit * np.take(own, s), 1) for fit, s in fits if fit is not None], 0
            ).tolist()
            for own in (noise, step)
        )
    limits = {"hidden_s": gyro.lag_s} | ({"most_squared": gyro.range**2} if gyro.range else {})
    return {
        "gyro": Sensor(sensed.period_s, noise, [max(step)] * 3, gyro.latency + gyro.lag_s),
        "gyro_axes": sensed,
        "gyro_settings": [{"axis_body": axis} | limits for axis in axes.tolist()],
    }


KIND = Kind(
    parts=lambda scenario: numbered("gyro", scenario.sensors.gyro.count),
    check=lambda review: review.check(_mistakes),
    bench=_bench,
)
