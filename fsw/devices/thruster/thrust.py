"""A thruster in the filter, and its faults. Its amount is its time at full thrust.

thrust = (1 + gain) lagged duty + bias (valve's opening - lagged duty)
"""

from fsw.core.events import Event
from fsw.core.health import Fault, Finding
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Parameters
from fsw.devices.model import Model
from fsw.kalman.effectors import (
    accumulate,
    add_effect,
    depend,
    depend_on_drive,
    set_direction,
    set_noise,
    sound_profile,
    steady_profile,
)
from fsw.kalman.hypotheses import (
    SHARES,
    Description,
    FilterModel,
    Hypothesis,
    Shift,
    drive_hypotheses,
    drive_priors,
    erratic,
)
from fsw.kalman.interval import END, Interval
from fsw.kalman.state import BIAS, CENTRE, GAIN, MASS, Filter, unit_of, vector_of
from fsw.kalman.workspace import Workspace, part_of
from fsw.maths.matrices import row_of
from fsw.maths.vectors import ZERO, add, add_scaled, basis, cross, scale, store, vector


@kernel
def move(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    mass, length_s = unit_of(state, MASS), interval.length_s
    for device in range(first, end):
        thruster, unit, part = (
            model.thrusters[device - first],
            unit_of(state, device),
            part_of(work, device),
        )
        given, force, leak = (
            interval.inputs[device],
            vector(thruster.force_body_n),
            unit.values[BIAS],
        )
        fired = sound_profile(unit, given)
        if abs(fired[END]) + given.swing * thruster.delay_s < 1e-12 and unit.faults == 0:
            part.amount_variance = part.timing_variance = part.output = 0.0
            continue
        torque = add(vector(thruster.torque_body_nm), cross(force, vector_of(mass, CENTRE)))
        set_direction(work, part, torque, length_s, False)
        store(part.force_body, force)
        idle = add_scaled(scale(given.reading[0] / length_s, steady_profile(interval)), -1.0, fired)
        profile = add_scaled(scale(1.0 + unit.values[GAIN], fired), leak, idle)
        accumulate(work.impulse_nms, torque, profile)
        accumulate(work.force_ns, force, profile)
        depend_on_drive(work, state, device, given)
        depend(work, state, device, BIAS, idle)
        set_noise(state, unit, part, given, profile[END], length_s)
        unit.effect = leak or -unit.values[GAIN]
        # A pulse may lie anywhere in its tick, and a delay is not quite a lag.
        edge_s, lag_s = min(given.swing * model.period_s, abs(profile[END])), thruster.lag.time_s
        part.timing_variance += (edge_s * model.period_s / length_s) ** 2 / 12.0
        unsure_s = lag_s * min(lag_s / model.period_s, 1.0) + model.lag_error * thruster.delay_s
        part.amount_variance += (given.swing * unsure_s) ** 2 / 3.0
        if leak != 0.0 and 0.0 < given.reading[0] < (1.0 - 1e-6) * length_s:
            part.timing_variance += (leak * length_s) ** 2 / 12.0
    for axis in range(3):
        moment = cross(row_of(work.force_ns, END), basis(axis))
        add_effect(work, state, mass.places[CENTRE + axis], length_s, moment, ZERO)


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    model = parameters["model"]
    thruster = model["thrusters"][device - devices.span("thruster").start]
    hypotheses = [
        *drive_hypotheses(1.0, has_bias=False),
        Hypothesis(Fault.LEAK, [Shift(BIAS, max(model["torque_error"], 1e-3), 1.0)]),
        *(Hypothesis(Fault.LEAK, [erratic(BIAS, share)], is_rare=True) for share in SHARES),
    ]
    return Description(
        drive_priors(model, thruster),
        hypotheses,
        device,
        1.0,
        thruster["lag"]["time_s"],
        thruster["valve_s"],
    )


FILTER = FilterModel(
    _describe,
    move,
    monitor="thrusters",
    isolation=(Event.THRUSTER_ISOLATED, Finding.THRUST),
    exclusion=Event.VALVE_SHUT,
)
