"""`run`, `fly`, `bench` and `key`."""

import os
import secrets
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from ground.cli import options
from ground.cli.output import note, print_event, print_json, print_table, printable
from ground.errors import InputError, RunError
from ground.files import claim_folder, read_text

DEFAULT_ADDRESS = "127.0.0.1:47100"
_LEAST_KEY = 32

SplitLink = Annotated[Literal["udp", "serial"], Option(help="The kind of link to the other side.")]
Port = Annotated[
    str | None,
    Option(help=f"A serial port, or the bench's UDP address; {DEFAULT_ADDRESS} if left out."),
]
KeyFile = Annotated[
    Path | None, Option(metavar="FILE", help="Sign every frame; needed beyond loopback.")
]
Arm = Annotated[bool, Option("--arm", help="The real wheels are secured and may turn.")]
Wait = Annotated[
    float, Option(min=0, metavar="SECONDS", help="How long to wait for the other side to appear.")
]


def _key(path: Path | None) -> bytes | None:
    """Any text will do, so that a key survives being copied by hand."""
    text = None if path is None else read_text(path).strip()
    if text is not None and len(text) < _LEAST_KEY:
        raise InputError(
            f"{path}: a key has at least {_LEAST_KEY} characters; `polhode key` makes one"
        )
    return None if text is None else text.encode()


def key(file: Annotated[Path, Argument(metavar="FILE", help="The new key.")]) -> None:
    """Make a shared key, for `fly` and `bench` on two computers."""
    try:
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as opened:
            opened.write(secrets.token_hex(32) + "\n")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from error
    print(
        printable(f"Wrote {file}. Copy it to the other computer, and give both --key-file {file}")
    )


def _port(link: str, port: str | None) -> str:
    if port is None and link == "serial":
        raise InputError("--link serial needs --port, such as /dev/ttyUSB0")
    return port or DEFAULT_ADDRESS


def _choose_case(
    scenario: Any, case: int | None, settings: list[str] | None
) -> tuple[Any, Any, dict[str, Any] | None]:
    """The plant's scenario, the flight side's, and its table."""
    if case is None:
        return scenario, None, None
    from ground.campaign.cases import Cases
    from ground.campaign.pinning import pin
    from ground.design.table import design_table

    scenario, pinned, numbers = pin(scenario, settings or ())
    for line in pinned:
        note(line)
    drawn = Cases(scenario, numbers).draw(case)
    told = drawn.flight or scenario
    return drawn.plant, told, design_table(told, note)


def _finish(summary: dict[str, Any], as_json: bool, recorded: bool) -> None:
    recorded = recorded and (Path(summary["out"]) / "report.html").exists()
    if summary["error"]:
        note(f"error: {summary['error']}")
    if as_json:
        print_json(summary)
    else:
        from ground.report import wording

        print(printable(f"\n{wording.verdict(summary)}  {summary['scenario']}"))
        print(wording.story(summary))
        for warning in summary["warnings"]:
            print(printable(f"Warning: {warning}"))
        print()
        rows = [*wording.figure_rows(summary), *wording.timing_rows(summary)]
        for name, limit, measured, met in wording.requirement_rows(summary):
            rows.append((f"Required {name}", f"{limit}: {met} ({measured})"))
        rows.append(("Digest", summary["digest"] or "none"))
        if recorded:
            rows.append(("Report", str(Path(summary["out"]) / "report.html")))
        print_table(rows)
    raise Exit(0 if summary["passed"] else 1)


def run(
    scenario: options.ScenarioName,
    link: Annotated[
        Literal["udp", "serial", "direct"],
        Option(help="Two processes over loopback UDP or a pseudo-terminal, or one compiled loop."),
    ] = "udp",
    realtime: options.Realtime = False,
    console: Annotated[
        bool, Option("--console", help="Run in real time, with the live page.")
    ] = False,
    arm: Arm = False,
    seed: options.Seed = None,
    case: options.Case = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    no_record: options.NoRecord = False,
    force: options.Force = False,
    allow_code: options.AllowCode = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario, print a summary, and write a recording and a report."""
    from ground.recording.folder import RESULT_NAMES
    from ground.running.launching import Wiring
    from ground.running.run import run_scenario
    from ground.scenario.warnings import warnings_for

    loaded = options.load(scenario, settings, seed, allow_code)
    claim_folder(out, RESULT_NAMES, force)
    warned = warnings_for(loaded)
    loaded, told, table = _choose_case(loaded, case, settings)
    for warning in warnings_for(loaded):
        if warning not in warned:
            note(f"warning: {scenario}, case {case}: {warning}")
    wiring = Wiring(link, realtime or console, armed=arm, console=console)
    summary = run_scenario(
        loaded, wiring, not no_record, out, table, note, print_event, told, warned
    )
    _finish(summary, as_json, not no_record)


def bench(
    scenario: options.ScenarioName,
    link: SplitLink = "udp",
    port: Port = None,
    key_file: KeyFile = None,
    wait: Wait = 120.0,
    realtime: options.Realtime = False,
    arm: Arm = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    no_record: options.NoRecord = False,
    force: options.Force = False,
    allow_code: options.AllowCode = False,
    as_json: options.AsJson = False,
) -> None:
    """Run the bench alone, for a `polhode fly` here or on another computer."""
    from ground.recording.folder import RESULT_NAMES
    from ground.running.launching import Wiring
    from ground.running.run import run_scenario

    loaded = options.load(scenario, settings, seed, allow_code)
    claim_folder(out, RESULT_NAMES, force)
    wiring = Wiring(
        link,
        realtime,
        flight=False,
        port=_port(link, port),
        peer_wait_s=wait,
        armed=arm,
        key=_key(key_file),
    )
    summary = run_scenario(loaded, wiring, not no_record, out, None, note, print_event)
    _finish(summary, as_json, not no_record)


def fly(
    scenario: options.ScenarioName,
    table: Annotated[
        Path | None, Option(metavar="FILE", help="From `polhode design`; designed now if left out.")
    ] = None,
    link: SplitLink = "udp",
    port: Port = None,
    key_file: KeyFile = None,
    wait: Wait = 120.0,
    realtime: options.Realtime = False,
    settings: options.Settings = None,
    allow_code: options.AllowCode = False,
    as_json: options.AsJson = False,
) -> None:
    """Run the flight software alone, against a `polhode bench`."""
    from ground.design.table import read_table
    from ground.report.wording import timing_rows
    from ground.running.launching import Wiring
    from ground.running.run import run_scenario
    from ground.running.summary import STOPPED_EARLY

    loaded = options.load(scenario, settings, None, allow_code)
    checked = None if table is None else read_table(table, loaded)
    wiring = Wiring(
        link, realtime, bench=False, port=_port(link, port), peer_wait_s=wait, key=_key(key_file)
    )
    summary = run_scenario(loaded, wiring, False, None, checked, note, print_event)
    # The bench decides how long a run is, so an early goodbye is no failure here.
    if summary["error"] and not summary["error"].startswith(STOPPED_EARLY):
        raise RunError(summary["error"])
    if as_json:
        print_json({key: summary[key] for key in ("ticks", "timing", "link", "commands")})
    else:
        print_table([("Ticks", str(summary["ticks"])), *timing_rows(summary)])
