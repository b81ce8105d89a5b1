"""Star trackers."""

from fsw.core.events import Event, Stage
from fsw.core.health import EXCLUDED, STALE, Finding, Health
from fsw.core.kernel import kernel
from fsw.core.kinds import DeviceTable
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.devices.attitude_sensor import (
    AFTER_OUTAGE,
    DRIFT_RAD_S,
    add_turn_terms,
    end_attitude_reading,
    turn_since,
)
from fsw.devices.model import Model
from fsw.devices.readings import Readings
from fsw.kalman.fusion import begin_reading, fuse
from fsw.kalman.hypotheses import Description, FilterModel, bounded, sensor_hypotheses
from fsw.kalman.interval import Interval
from fsw.kalman.state import DRIFT, OFFSET, SCALE, Filter, unit_of, vector_of
from fsw.kalman.workspace import Workspace, add_term
from fsw.maths.quaternions import (
    IDENTITY,
    difference,
    from_rotation,
    normalise,
    quaternion,
    store_quaternion,
    to_rotation,
    turn,
)
from fsw.maths.vectors import ZERO, add_scaled, basis, norm, scale


@kernel
def take_fix(readings: Readings, health: Health) -> None:
    """From the first tracker that is not silent, stuck or excluded."""
    readings.is_fix_new = False
    for device in range(readings.first_tracker, readings.end_tracker):
        sample = readings.samples[device]
        if sample.is_new:
            readings.is_fix_new, readings.fix_time_s = True, sample.time_s
            store_quaternion(readings.fix, normalise(quaternion(sample.value)))
        if sample.is_new or not health.devices[device].status & (STALE | EXCLUDED):
            return


@kernel
def measure(
    model: Model, work: Workspace, state: Filter, interval: Interval, first: int, end: int
) -> None:
    for device in range(first, end if state.has_attitude else first):
        given, tracker = interval.inputs[device], unit_of(state, device)
        if not begin_reading(work, state, device, given):
            continue
        turned, variance = turn_since(work, state, interval, given.age_s)
        expected = quaternion(state.attitude)
        if given.age_s > 0.0:
            expected = turn(expected, scale(-1.0, turned))
        whole = ZERO
        if tracker.opened >> SCALE & 1:
            whole = to_rotation(difference(IDENTITY, expected))
            expected = from_rotation(scale(1.0 + tracker.values[SCALE], whole))
        error = to_rotation(difference(expected, normalise(quaternion(given.reading))))
        for axis in range(3):
            anchors = add_turn_terms(
                work, state, scale(1.0 + tracker.values[SCALE], basis(axis)), given.age_s
            )
            add_term(work, state, tracker, OFFSET + axis, 1.0)
            add_term(work, state, tracker, SCALE, whole[axis])
            offset_rad = tracker.values[OFFSET + axis] - given.age_s * tracker.values[DRIFT + axis]
            fuse(work, state, device, given, error[axis] - offset_rad, variance, anchors)
        tracker.effect = norm(add_scaled(vector_of(tracker, OFFSET), tracker.values[SCALE], whole))
        end_attitude_reading(model, work, state, device)


def _describe(parameters: Parameters, devices: DeviceTable, device: int) -> Description:
    """The first one's axes are the body's, by definition."""
    trackers = devices.span("tracker")
    bound_rad = 2 * parameters["estimator"]["alignment_error_rad"] * (device != trackers.start)
    return Description(
        [bounded(OFFSET + axis, bound_rad) for axis in range(3)],
        [*sensor_hypotheses(3, DRIFT_RAD_S, scaled_axes=1), AFTER_OUTAGE],
        spares=[other for other in trackers if other != device],
    )


FILTER = FilterModel(_describe, measure=measure, isolation=(Event.TRACKER_ISOLATED, Finding.OFFSET))


def steps(parameters: Parameters) -> list[Step]:
    return [Step(Stage.READINGS, take_fix, Cue.NEW_FRAME)]
