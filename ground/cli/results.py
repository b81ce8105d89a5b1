"""`report`, `export` and `replay`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ground.cli.options import AllowCode, AsJson, Force, RunFolder, Settings
from ground.cli.output import note, print_json, printable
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
        str, Option(metavar="NAME", help="truth, bench, flight, sensors, diagnosis or events.")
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


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(value) or "nothing"
    return value if isinstance(value, str) else f"{value:.6g}"


def _print_differences(found: dict[str, Any]) -> None:
    when = f"That is at {found['first_difference_time_s']:g} s"
    if found["compared_time_s"] != found["first_difference_time_s"]:
        when += f". At {found['compared_time_s']:g} s, the nearest that can be compared"
    print(f"{when}:" if found["differences"] else f"{when}: nothing that was recorded differs")
    for item in found["differences"]:
        then, now = _shown(item["recorded"]), _shown(item["replayed"])
        if then == now:  # it differs only in its last digits
            now = f"the same to about {abs(item['recorded'] - item['replayed']):.1g}"
        print(printable(f"  {item['what']}: recorded {then}, replayed {now}"))
    if most := found["largest_difference"]:
        gap, where = (
            abs(most["recorded"] - most["replayed"]),
            f"{most['what']} at {most['time_s']:g} s",
        )
        print(f"No recorded command differs by more than {gap:.2g}, which is {where}")


def replay(
    run: RunFolder,
    settings: Settings = None,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Feed a recording's inputs and commands through the flight code again."""
    from ground.running.replay import replay as fly_again

    found = fly_again(run, settings or (), allow_code, note)
    if not found["complete"]:
        note(f"warning: {run} is cut off or damaged; this is the part that opens")
    if as_json:
        print_json(found)
    else:
        verdict = f"IDENTICAL over {found['ticks']} ticks"
        if found["first_difference_tick"] is not None:
            verdict = f"DIFFERENT from tick {found['first_difference_tick']}"
        elif not found["identical"]:
            verdict = f"INCOMPLETE: inputs were lost before tick {found['inputs_lost_before_tick']}"
        print(verdict)
        if found["first_difference_tick"] is not None:
            _print_differences(found)
        if found["other_version"]:
            print("Another version of Polhode made this recording; today's flight code replayed it")
        elif found["first_difference_tick"] is not None and not settings:
            print("No setting was changed, so another computer probably made this")
        for label, key in (("Recorded", "recorded_detections"), ("Replayed", "detections")):
            if found[key] is not None:
                named = ", ".join(
                    f"{item['target']} at {item['time_s']:g} s" for item in found[key]
                )
                print(f"{label}: {named or 'nothing'} isolated")
    # With --set, a difference is what was asked for.
    raise Exit(0 if found["identical"] or settings else 1)
