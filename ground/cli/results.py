"""`report` and `export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ground.cli.options import Force, RunFolder
from ground.cli.output import note, printable
from ground.errors import InputError
from ground.files import refuse_existing


def report(
    run: RunFolder,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="report.html beside the recording if left out.")
    ] = None,
    force: Force = False,
) -> None:
    """Draw a recording as one HTML file."""
    from ground.recording.reader import open_recording
    from ground.report.run_report import write_report

    recording = open_recording(run).path
    if out is not None:
        refuse_existing(out, force)
    out = out or recording.with_name("report.html")
    write_report(recording, out)
    print(printable(str(out)))


def export(
    run: RunFolder,
    channel: Annotated[
        str, Option(metavar="NAME", help="truth, bench, flight, sensors or events.")
    ] = "truth",
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write CSV here.")] = None,
    parquet: Annotated[Path | None, Option(metavar="FILE", help="Write Parquet here.")] = None,
    force: Force = False,
) -> None:
    """Write one channel of a recording as a table."""
    from ground.recording.export import export_channel
    from ground.recording.reader import open_recording

    files = [file for file in (csv, parquet) if file is not None]
    if not files or csv == parquet:
        raise InputError("name the file to write with --csv or --parquet; both need two names")
    for file in files:
        refuse_existing(file, force)
    recording = open_recording(run)
    rows = export_channel(recording, channel, csv, parquet)
    if not recording.complete:
        note(f"warning: {recording.path} is cut off or damaged; this is the part that opens")
    note(f"Wrote {rows} rows to {' and '.join(map(str, files))}")
