"""FDIR's part in a tick: the stages of the detectors that a table turns on."""

from fsw.control.feedback import Law
from fsw.core.events import Stage
from fsw.core.pipeline import Cue, Parameters, Step
from fsw.fdir import paper_stages as papers
from fsw.fdir import reports
from fsw.fdir.gimbal_adaptive import estimate_gimbal_faults
from fsw.fdir.layout import has_bank
from fsw.fdir.states import supervise
from fsw.fdir.weighing import follow_leader, run_test
from fsw.fdir.wheel_sliding_mode import observe_wheels


def steps(parameters: Parameters) -> list[Step]:
    def on(section: str) -> bool:
        return bool(parameters.get(section, {}).get("enabled"))

    frame, is_corrected = Cue.NEW_FRAME, parameters["control"]["law"] == Law.CORRECTED
    wanted = (
        (has_bank(parameters), Stage.DIAGNOSIS, run_test, frame),
        (has_bank(parameters), Stage.DIAGNOSIS, follow_leader, Cue.STEPPED),
        (on("gimbal_estimator"), Stage.OBSERVERS, estimate_gimbal_faults, frame),
        (on("wheel_observer"), Stage.OBSERVERS, observe_wheels, frame),
        (on("body_observer"), Stage.OBSERVERS, papers.run_body_observer, frame),
        (on("geometric"), Stage.GEOMETRIC_DETECTOR, papers.run_geometric, frame),
        (on("bank"), Stage.OBSERVER_BANK, papers.run_bank, frame),
        (on("unknown_input"), Stage.OBSERVER_BANK, papers.run_unknown_input, frame),
        (True, Stage.HEALTH, supervise, Cue.ALWAYS),
        (is_corrected, Stage.CONTROL, papers.correct_demand, Cue.DRIVING),
        (True, Stage.TELEMETRY, reports.report_devices, Cue.ALWAYS),
        (True, Stage.TELEMETRY, reports.report_attitude_sensors, Cue.ALWAYS),
        (parameters["model"]["wheel_count"], Stage.TELEMETRY, reports.report_wheels, Cue.ALWAYS),
        (parameters["model"]["cmg_count"], Stage.TELEMETRY, reports.report_gimbals, Cue.ALWAYS),
        (on("bank"), Stage.TELEMETRY, reports.report_bank, Cue.ALWAYS),
        (on("unknown_input"), Stage.TELEMETRY, reports.report_groups, Cue.ALWAYS),
    )
    return [Step(stage, function, cue) for is_wanted, stage, function, cue in wanted if is_wanted]
