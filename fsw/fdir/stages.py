"""FDIR's part in a tick: the stages of the detectors that a table turns on."""

from fsw.control.feedback import Law
from fsw.core.events import EventLog, Stage
from fsw.core.health import Health
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock, Cue, Memory, Parameters, Step
from fsw.devices.cmg.tracking import CmgTracks
from fsw.devices.model import Model
from fsw.estimation.conclusions import Fdir
from fsw.estimation.stages import is_combined
from fsw.fdir import attribution, reports
from fsw.fdir import paper_stages as papers
from fsw.fdir import thruster_stages as thrusters
from fsw.fdir import wheel_stages as wheels
from fsw.fdir.cmg_monitor import CmgMonitor, monitor_cmgs
from fsw.fdir.gimbal_adaptive import estimate_gimbal_faults
from fsw.fdir.publishing import publish_health
from fsw.fdir.wheel_monitor import MonitorSettings
from fsw.fdir.wheel_sliding_mode import observe_wheels


@kernel
def check_cmgs(
    model: Model,
    settings: MonitorSettings,
    monitor: CmgMonitor,
    clock: Clock,
    tracks: CmgTracks,
    fdir: Fdir,
    log: EventLog,
) -> None:
    monitor_cmgs(model, settings, tracks, monitor, fdir.own, log, clock.elapsed_s)


def steps(parameters: Parameters) -> list[Step]:
    def on(*sections: str) -> bool:
        return any(parameters.get(section, {}).get("enabled") for section in sections)

    model, frame = parameters["model"], Cue.NEW_FRAME
    has_evidence = on("monitor", "sensors", "geometric", "bank")
    watches_thrusters = on("thruster_monitor", "unknown_input")
    is_corrected = parameters["control"]["law"] == Law.CORRECTED
    wanted = (
        (on("cmg_monitor"), Stage.GIMBAL_MONITOR, check_cmgs, frame),
        (on("gimbal_estimator"), Stage.GIMBAL_MONITOR, estimate_gimbal_faults, frame),
        (is_combined(parameters), Stage.READINGS, attribution.follow_sources, frame),
        (has_evidence, Stage.RESIDUALS, wheels.sum_residuals, frame),
        (watches_thrusters, Stage.RESIDUALS, thrusters.sum_thrust, frame),
        (on("sensors"), Stage.SENSOR_CHECKS, wheels.check_and_judge_sensors, Cue.CHECKS_DUE),
        (on("geometric"), Stage.GEOMETRIC_DETECTOR, papers.run_geometric, frame),
        (on("bank"), Stage.OBSERVER_BANK, papers.run_bank, frame),
        (on("unknown_input"), Stage.OBSERVER_BANK, thrusters.run_unknown_input, frame),
        (on("monitor"), Stage.DIAGNOSIS, wheels.check_wheels, frame),
        (on("geometric", "bank"), Stage.DIAGNOSIS, wheels.follow_papers, frame),
        (watches_thrusters, Stage.DIAGNOSIS, thrusters.diagnose_thrusters, frame),
        (
            watches_thrusters and "lidar" in parameters["devices"],
            Stage.DIAGNOSIS,
            thrusters.reset_chase,
            frame,
        ),
        (on("sensors"), Stage.NAVIGATION, wheels.mend_navigation, Cue.CHECKS_DUE),
        (on("wheel_observer"), Stage.OBSERVERS, observe_wheels, frame),
        (on("body_observer"), Stage.OBSERVERS, papers.run_body_observer, frame),
        (True, Stage.HEALTH, publish_health, Cue.ALWAYS),
        (is_combined(parameters), Stage.HEALTH, attribution.attribute_health, Cue.ALWAYS),
        (is_corrected, Stage.CONTROL, papers.correct_demand, Cue.DRIVING),
        (model["wheel_count"], Stage.TELEMETRY, reports.report_wheels, Cue.ALWAYS),
        (model["cmg_count"], Stage.TELEMETRY, reports.report_gimbals, Cue.ALWAYS),
        (has_evidence, Stage.TELEMETRY, reports.report_gyros, Cue.ALWAYS),
        (on("bank"), Stage.TELEMETRY, reports.report_bank, Cue.ALWAYS),
        (on("unknown_input"), Stage.TELEMETRY, reports.report_groups, Cue.ALWAYS),
    )
    return [Step(stage, function, cue) for is_wanted, stage, function, cue in wanted if is_wanted]


def start_fdir(memory: Memory, parameters: Parameters) -> None:
    fdir = memory[Fdir]
    fdir.accommodate = parameters["accommodate"]
    for health in (fdir.own, fdir.unaided):
        health.effectiveness[:] = health.gimbal_effectiveness[:] = 1.0
        health.thruster_effectiveness[:], health.revision = 1.0, 1
    memory.view(Health)["devices"]["gain"] = 1.0
