"""A wheel's tachometer in the filter. It reads the speed relative to the body."""

from fsw.core.events import Event
from fsw.core.health import Fault, Finding
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Parameters
from fsw.devices.model import Model
from fsw.devices.wheel.rotor import top_speed_rad_s
from fsw.kalman.fusion import add_vector_term, begin_reading, end_reading, fuse
from fsw.kalman.hypotheses import (
    SHARES,
    Description,
    FilterModel,
    Hypothesis,
    Prior,
    Shift,
    sensor_hypotheses,
)
from fsw.kalman.interval import Interval
from fsw.kalman.state import AMOUNT, MOMENTUM, OFFSET, SCALE, Filter, unit_of, variance_of
from fsw.kalman.workspace import UNMODELLED, Workspace, add_term, part_of
from fsw.maths.vectors import apply, dot, scale, vector


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    rate = vector(work.rate_rad_s)
    for device in range(first, end):
        given, sensor = interval.inputs[device], unit_of(state, device)
        if not begin_reading(work, state, device, given):
            continue
        wheel, own = model.wheels[device - first], part_of(work, device).partner
        rotor, axis, gain = unit_of(state, own), vector(wheel.axis_body), 1.0 + sensor.values[SCALE]
        speed_rad_s = rotor.values[AMOUNT] * wheel.inverse_inertia - dot(axis, rate)
        variance = (work.inertia_sigma**2 + UNMODELLED**2) * dot(axis, rate) ** 2
        if given.age_s > 0.0 and interval.length_s > 0.0:
            motor, per_nm = part_of(work, own), given.age_s * wheel.inverse_inertia
            speed_rad_s -= motor.output * per_nm
            unsure_nm = interval.inputs[own].swing + model.torque_error * abs(motor.output)
            unsure_nm2 = (motor.amount_variance + motor.timing_variance) / interval.length_s**2
            variance += (unsure_nm**2 + unsure_nm2) * per_nm**2 + (
                given.age_s * work.unsteady_rad_s2
            ) ** 2
        elif given.age_s > 0.0:
            variance += (interval.inputs[own].swing * given.age_s * wheel.inverse_inertia) ** 2
        if state.step == 0 and sensor.pending == 0:
            # Nothing can judge the first readings, and they may all be wrong at once. So they only
            # choose where to linearise, and the next ones fix the speeds.
            variance += (
                max(SHARES) ** 2 * variance_of(state, rotor, AMOUNT) * wheel.inverse_inertia**2
            )
        add_term(work, state, rotor, AMOUNT, gain * wheel.inverse_inertia)
        add_vector_term(work, state, MOMENTUM, scale(-gain, apply(work.inverse_inertia, axis)))
        add_term(work, state, sensor, OFFSET, 1.0)
        add_term(work, state, sensor, SCALE, speed_rad_s)
        residual = given.reading[0] - gain * speed_rad_s - sensor.values[OFFSET]
        sensor.effect = sensor.values[SCALE] * speed_rad_s + sensor.values[OFFSET]
        fuse(work, state, device, given, residual, variance, 1)
        end_reading(work, state, device)
        sensor.is_known = state.step > 0


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    number = device - devices.span("tachometer").start
    wheel, sensor = parameters["model"]["wheels"][number], parameters["sensing"]["sensors"][device]
    drift_rad_s2 = min(SHARES) * wheel["typical_torque_nm"] * wheel["inverse_inertia"]
    backwards = Shift(SCALE, 0.0, -2.0)
    # If it has always been so, the wheel's speed has been wrong too.
    speed = Shift(AMOUNT, wheel["inertia_kg_m2"] * top_speed_rad_s(wheel), of_partner=True)
    hypotheses = [
        *sensor_hypotheses(1, drift_rad_s2),
        Hypothesis(Fault.REVERSED, [backwards]),
        Hypothesis(Fault.REVERSED, [backwards, speed]),
    ]
    return Description(
        [Prior(OFFSET, sensor["bias_sigma"])], hypotheses, devices.span("wheel")[number]
    )


FILTER = FilterModel(
    _describe, measure=measure, isolation=(Event.TACHOMETER_ISOLATED, Finding.OFFSET)
)
