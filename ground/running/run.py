"""The main job: design if needed, run, judge, record and report."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from fsw.link.transports import LinkError, is_loopback
from ground.design.table import ParameterTable, design_table, write_table
from ground.errors import InputError, Notify, RunError
from ground.files import fresh_folder, write_text
from ground.recording.folder import RECORDING_NAME, discard_derived
from ground.running.direct import run_direct
from ground.running.hardware import require_safe_start
from ground.running.launching import Wiring, require_baud
from ground.running.linked import System
from ground.running.monitor import Monitor
from ground.running.summary import Summary
from ground.scenario.schema import Scenario


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def check_wiring(scenario: Scenario, wiring: Wiring) -> None:
    if scenario.real_wheels and wiring.bench:
        require_safe_start(scenario, wiring.realtime, wiring.armed)
    if scenario.is_open_loop and (wiring.realtime or wiring.port or wiring.stepped):
        raise InputError(f"{scenario.name}: an open-loop scenario has no link and no clock to keep")
    if wiring.link == "direct" and wiring.realtime:
        raise InputError("--realtime needs separate processes: use --link udp or --link serial")
    if wiring.link == "serial" and not scenario.is_open_loop:
        require_baud(scenario, wiring.key is not None)
    try:
        exposed = wiring.link == "udp" and wiring.port is not None and not is_loopback(wiring.port)
    except LinkError as error:
        raise InputError(str(error)) from error
    if exposed and wiring.key is None:
        raise InputError(
            f"--port {wiring.port} is beyond loopback, so both sides need the same --key-file. "
            "Make one with: polhode key link.key"
        )


def _keeping_warnings(notify: Notify, warnings: list[str]) -> Notify:
    def keep(text: str) -> None:
        if "warning: " in text:
            warnings.append(text.replace("warning: ", "", 1))
        notify(text)

    return keep


def _write_results(
    folder: Path, summary: Summary, table: ParameterTable | None, recorded: bool
) -> None:
    if not recorded:
        discard_derived(folder)
        (folder / RECORDING_NAME).unlink(missing_ok=True)
    write_text(folder / "summary.json", json.dumps(summary, indent=1) + "\n")
    if recorded:
        from ground.report.run_report import write_report

        if table is not None:
            write_table(table, folder / "table.json")
        write_report(folder / RECORDING_NAME, folder / "report.html")


def run_scenario(
    scenario: Scenario,
    wiring: Wiring,
    record: bool = False,
    folder: Path | None = None,
    table: ParameterTable | None = None,
    notify: Notify = lambda _: None,
    announce: Callable[[dict[str, Any]], None] = lambda _: None,
    told: Scenario | None = None,
    warned: Sequence[str] = (),
) -> Summary:
    """`told` is the scenario that the table is for, where that is not the plant's.

    `warned` is what the user has been warned of already, for the summary to keep.
    """
    warnings = [*warned]
    notify = _keeping_warnings(notify, warnings)
    check_wiring(scenario, wiring)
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
            recorder = stack.enter_context(Recorder(folder / RECORDING_NAME, scenario, table, told))
        monitor = Monitor(scenario.period_s, recorder, announce)
        if wiring.link == "direct" or scenario.is_open_loop:
            outcome = run_direct(scenario, parameters, monitor, notify)
        else:
            with System(scenario, parameters, wiring, monitor, notify) as system:
                outcome = system.finish()
        summary = monitor.summary(scenario, outcome)
        summary["warnings"] = [*dict.fromkeys([*warnings, *summary["warnings"]])]
        summary["out"] = None if folder is None else str(folder)
        if recorder is not None:
            recorder.add_summary(summary)
    if folder is not None:
        try:
            _write_results(folder, summary, table, record)
        except RunError as error:
            # The figures are still worth printing.
            summary |= {"passed": False, "error": summary["error"] or str(error)}
    return summary
