"""The CMGs' part in a tick."""

from fsw.allocation.levels import Allocation, level_of
from fsw.control.feedback import ControlSettings
from fsw.core.events import Stage
from fsw.core.kernel import kernel
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.core.signals import Aim, Estimate
from fsw.devices.cmg.braking import cluster_rate_limit
from fsw.devices.cmg.cluster import Cluster
from fsw.devices.cmg.steering import drive_gimbals, pose_gimbals, seek_escape, survey
from fsw.devices.cmg.tracking import CmgTracks, follow_filter, track_cmgs
from fsw.devices.cmg.weighted_steering import steer_as_published
from fsw.devices.model import UNLIMITED, Model
from fsw.maths.vectors import vector


@kernel
def limit_cluster(
    model: Model,
    settings: ControlSettings,
    tracks: CmgTracks,
    cluster: Cluster,
    estimate: Estimate,
    aim: Aim,
    allocation: Allocation,
) -> None:
    level, speed_rad_s = level_of(allocation, tracks.first_gimbal), aim.approach_speed_rad_s
    level.rate_limit_rad_s = UNLIMITED
    if speed_rad_s > 0.0 and level.lost_count == 0:
        error_rad, momentum = vector(aim.error_rad), vector(estimate.momentum_body_nms)
        level.rate_limit_rad_s = cluster_rate_limit(
            model, settings, tracks, cluster, error_rad, speed_rad_s, momentum
        )


def steps(parameters: Parameters) -> list[Step]:
    chosen = [
        Step(Stage.ACTUATOR_TRACKING, track_cmgs, Cue.NEW_FRAME),
        Step(Stage.NAVIGATION, follow_filter, Cue.STEPPED),
        Step(Stage.AUTHORITY_REVIEW, survey, Cue.NEW_FRAME),
        Step(Stage.LIMITS, limit_cluster, Cue.DRIVING),
    ]
    if parameters["allocator"] != "bounded":
        return [*chosen, Step(Stage.ALLOCATION, steer_as_published, Cue.DRIVING)]
    return [
        *chosen,
        Step(Stage.LIMITS, pose_gimbals, Cue.DRIVING),
        Step(Stage.LIMITS, seek_escape, Cue.DRIVING),
        Step(Stage.COMMANDS, drive_gimbals, Cue.DRIVING),
    ]
