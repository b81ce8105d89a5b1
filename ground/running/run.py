"""The main job: design if needed, run, judge, record and report."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ground.design.gains import Notify
from ground.design.table import ParameterTable, design_table, write_table
from ground.errors import InputError
from ground.files import fresh_folder, write_text
from ground.running.direct import run_direct
from ground.running.hardware import require_safe_start
from ground.running.linked import Wiring, require_baud, run_linked
from ground.running.monitor import Monitor
from ground.running.summary import Summary, summarise
from ground.scenario.schema import Scenario

RECORDING_NAME = "recording.mcap"
RESULT_NAMES = ("summary.json", RECORDING_NAME, "report.html", "table.json")


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _check_wiring(scenario: Scenario, wiring: Wiring) -> None:
    if scenario.real_wheels and wiring.bench:
        require_safe_start(scenario, wiring.realtime, wiring.armed)
    if scenario.is_open_loop and (wiring.realtime or wiring.port):
        raise InputError(f"{scenario.name}: an open-loop scenario has no link and no clock to keep")
    if wiring.link == "direct" and wiring.realtime:
        raise InputError("--realtime needs separate processes: use --link udp or --link serial")
    if wiring.link == "serial" and not scenario.is_open_loop:
        require_baud(scenario)


def run_scenario(
    scenario: Scenario,
    wiring: Wiring,
    record: bool = False,
    folder: Path | None = None,
    table: ParameterTable | None = None,
    notify: Notify = lambda _: None,
    announce: Callable[[dict[str, Any]], None] = lambda _: None,
) -> Summary:
    _check_wiring(scenario, wiring)
    if table is None and wiring.flight and not scenario.is_open_loop:
        table = design_table(scenario, notify)
    parameters = None if table is None else table["parameters"]
    with ExitStack() as stack:
        recorder = None
        if record:
            from ground.recording.writer import Recorder

            if folder is None:
                folder = fresh_folder(scenario.name)
                stack.callback(_remove_if_empty, folder)
            recorder = stack.enter_context(Recorder(folder / RECORDING_NAME, scenario, table))
        monitor = Monitor(scenario.period_s, recorder, announce)
        if wiring.link == "direct" or scenario.is_open_loop:
            outcome = run_direct(scenario, parameters, monitor, notify)
        else:
            outcome = run_linked(scenario, parameters, wiring, monitor, notify)
        summary = summarise(scenario, outcome | monitor.findings(), monitor.faults)
        summary["out"] = None if folder is None else str(folder)
        if recorder is not None:
            recorder.add_summary(summary)
    if folder is not None:
        write_text(folder / "summary.json", json.dumps(summary, indent=1) + "\n")
        for name in RESULT_NAMES[2:] if record else RESULT_NAMES[1:]:
            (folder / name).unlink(missing_ok=True)  # an earlier run's, which --force replaces
        if record:
            from ground.report.run_report import write_report

            if table is not None:
                write_table(table, folder / "table.json")
            write_report(folder / RECORDING_NAME, folder / "report.html")
    return summary
