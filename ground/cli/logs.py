"""`diagnose`."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from ground.cli.options import AsJson, Force, OutFolder
from ground.cli.output import note, print_json, print_table, printable
from ground.files import claim_folder, fresh_folder, write_text

Unit = Annotated[str | None, Option(metavar="UNIT", help="If the file does not give it.")]


def diagnose(
    speeds: Annotated[Path, Option(metavar="FILE", help="Time, and a speed for each wheel.")],
    commands: Annotated[
        Path, Option(metavar="FILE", help="Time, and each torque or acceleration.")
    ],
    rates: Annotated[Path | None, Option(metavar="FILE", help="Time, and the body rates.")] = None,
    speed_unit: Unit = None,
    command_unit: Unit = None,
    rate_unit: Unit = None,
    time_unit: Unit = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, Option(help="For dates like 01/02/2025.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="A legacy code page, such as cp1252.")] = None,
    out: OutFolder = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Judge wheels from your own logs of their speeds and commands."""
    from ground.logs.diagnosis import diagnose_logs, summarise_logs
    from ground.logs.reading import Hints, Wanted, read_log
    from ground.report import log_report as report

    claim_folder(out, ("report.html", "summary.json"), force)
    hints = Hints(encoding, decimal, date_order, time_unit)
    speed_log = read_log(speeds, Wanted(["rad/s"], "--speed-unit", speed_unit), hints)
    command_log = read_log(
        commands, Wanted(["rad/s^2", "N m"], "--command-unit", command_unit), hints
    )
    rate_log = (
        read_log(rates, Wanted(["rad/s"], "--rate-unit", rate_unit), hints) if rates else None
    )
    wheels = diagnose_logs(speed_log, command_log, rate_log)
    summary, folder = (
        summarise_logs(speed_log, command_log, wheels),
        out or fresh_folder("diagnosis"),
    )
    write_text(folder / "summary.json", json.dumps(summary, indent=2) + "\n")
    write_text(folder / "report.html", report.log_report(printable(speeds.name), wheels, summary))
    note(f"Wrote {folder / 'report.html'}")
    if as_json:
        print_json(summary)
        return
    print(printable(report.lasting_story(summary)) or "No lasting fault was found.", end="\n\n")
    print_table(report.wheel_rows(summary), report.WHEEL_HEADER)
    if summary["events"]:
        print()
        print_table(report.event_rows(summary), report.EVENT_HEADER)
