"""Shen's local adaptive estimator: each gimbal's fault as one lumped rate, from its angle."""

from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.records import PerCmg, Record
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.cmg.weighted_steering import LumpedFaults
from fsw.devices.model import Model


class AdaptiveSettings(Record, section="gimbal_estimator"):
    enabled: bool
    angle_gain_per_s: float  # alpha
    fault_gain_per_s: float  # k


class AdaptiveEstimator(Record):
    started: bool
    angle_rad: PerCmg


@kernel
def estimate_gimbal_faults(
    model: Model,
    settings: AdaptiveSettings,
    tracks: CmgTracks,
    estimator: AdaptiveEstimator,
    faults: LumpedFaults,
    clock: Clock,
) -> None:
    """The paper's three equations reduce exactly to these two."""
    pull = min(settings.angle_gain_per_s * clock.elapsed_s, 1.0)
    for index in range(model.cmg_count):
        track = tracks.cmgs[index]
        if not estimator.started:
            estimator.angle_rad[index] = track.reading_rad
        error_rad = track.previous_rad - estimator.angle_rad[index] if estimator.started else 0.0
        moved_rad = track.asked_rad + faults.fault_rad_s[index] * clock.elapsed_s
        estimator.angle_rad[index] += moved_rad + pull * error_rad
        faults.fault_rad_s[index] += settings.fault_gain_per_s * pull * error_rad
    estimator.started = True
