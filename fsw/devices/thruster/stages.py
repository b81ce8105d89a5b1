"""The thrusters' part in a tick."""

from fsw.core.events import Stage
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.devices.thruster.columns import allocate_by_fixed_point, offer_thrusters, review_thrusters
from fsw.devices.thruster.firing import drive_thrusters
from fsw.devices.thruster.tracking import track_thrusters


def steps(parameters: Parameters) -> list[Step]:
    chosen = [
        Step(Stage.ACTUATOR_TRACKING, track_thrusters, Cue.NEW_FRAME),
        Step(Stage.AUTHORITY_REVIEW, review_thrusters, Cue.HEALTH_CHANGED),
        Step(Stage.LIMITS, offer_thrusters, Cue.DRIVING),
        Step(Stage.COMMANDS, drive_thrusters, Cue.DRIVING),
    ]
    if parameters["allocator"] == "fixed-point":
        chosen.append(Step(Stage.ALLOCATION, allocate_by_fixed_point, Cue.DRIVING))
    return chosen
