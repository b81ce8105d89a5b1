"""The wheels' part in a tick."""

from fsw.allocation.levels import Allocation, level_of
from fsw.control.feedback import ControlSettings, Law
from fsw.core.events import Event, EventLog, Stage, log_event
from fsw.core.health import Health
from fsw.core.kernel import kernel
from fsw.core.kinds import KINDS
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.core.signals import Aim, Estimate
from fsw.devices.model import Model
from fsw.devices.wheel.braking import wheel_rate_limit
from fsw.devices.wheel.columns import (
    SPEED_GUARD,
    WheelDrives,
    bound_wheels,
    drive_wheels,
    find_rest,
    review_wheels,
)
from fsw.devices.wheel.pseudo_inverse import allocate_by_inverse
from fsw.devices.wheel.tracking import WheelTracks, follow_filter, track_wheels
from fsw.maths.vectors import vector

_FIRST_CODE = KINDS["wheel"].codes[0]


@kernel
def watch_speeds(model: Model, tracks: WheelTracks, log: EventLog) -> None:
    for index in range(model.wheel_count):
        track = tracks.wheels[index]
        edge = 0.85 if track.is_saturated else SPEED_GUARD - 0.01
        is_saturated = abs(track.speed_rad_s) > edge * model.wheels[index].max_speed_rad_s
        if is_saturated and not track.is_saturated:
            log_event(log, Event.WHEEL_FULL.value, _FIRST_CODE + index, track.speed_rad_s)
        track.is_saturated = is_saturated


@kernel
def offer_wheels(
    model: Model,
    settings: ControlSettings,
    tracks: WheelTracks,
    drives: WheelDrives,
    health: Health,
    estimate: Estimate,
    aim: Aim,
    allocation: Allocation,
) -> None:
    bound_wheels(model, tracks, drives, health, allocation)
    if aim.approach_speed_rad_s > 0.0:
        momentum = vector(estimate.momentum_body_nms)
        limit_rad_s = wheel_rate_limit(model, settings, tracks, drives, allocation, aim, momentum)
        level_of(allocation, drives.first_wheel).rate_limit_rad_s = limit_rad_s


def steps(parameters: Parameters) -> list[Step]:
    chosen = [
        Step(Stage.ACTUATOR_TRACKING, track_wheels, Cue.NEW_FRAME),
        Step(Stage.ACTUATOR_TRACKING, watch_speeds, Cue.HOUSEKEEPING),
        Step(Stage.NAVIGATION, follow_filter, Cue.STEPPED),
        Step(Stage.AUTHORITY_REVIEW, review_wheels, Cue.HEALTH_CHANGED),
    ]
    is_bounded = parameters["allocator"] == "bounded"
    if is_bounded or parameters["control"]["law"] == Law.BRAKING:
        chosen.append(Step(Stage.LIMITS, offer_wheels, Cue.DRIVING))
    if parameters["unloading"]:
        chosen.append(Step(Stage.LIMITS, find_rest, Cue.DRIVING))
    if not is_bounded:
        return [*chosen, Step(Stage.ALLOCATION, allocate_by_inverse, Cue.DRIVING)]
    return [*chosen, Step(Stage.COMMANDS, drive_wheels, Cue.DRIVING)]
