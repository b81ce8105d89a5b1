"""`run`, `fly` and `bench`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Exit, Option

from ground.cli import options
from ground.cli.output import note, print_event, print_json, print_table, printable
from ground.errors import InputError, RunError
from ground.files import claim_folder

DEFAULT_ADDRESS = "127.0.0.1:47100"

SplitLink = Annotated[Literal["udp", "serial"], Option(help="The kind of link to the other side.")]
Port = Annotated[
    str | None,
    Option(help=f"A serial port, or the bench's UDP address; {DEFAULT_ADDRESS} if left out."),
]
Arm = Annotated[bool, Option("--arm", help="The real wheels are secured and may turn.")]
Wait = Annotated[
    float, Option(min=0, metavar="SECONDS", help="How long to wait for the other side to appear.")
]


def _port(link: str, port: str | None) -> str:
    if port is None and link == "serial":
        raise InputError("--link serial needs --port, such as /dev/ttyUSB0")
    return port or DEFAULT_ADDRESS


def _choose_case(scenario: Any, case: int | None) -> tuple[Any, dict[str, Any] | None]:
    if case is None:
        return scenario, None
    from ground.campaign.cases import Cases
    from ground.design.table import design_table

    design = design_table(scenario, note)["design"]
    drawn = Cases(scenario).draw(case)
    return drawn.plant, design_table(drawn.flight or scenario, design=design)


def _finish(summary: dict[str, Any], as_json: bool, recorded: bool) -> None:
    if summary["error"]:
        note(f"error: {summary['error']}")
    if as_json:
        print_json(summary)
    else:
        from ground.report import wording

        print(printable(f"\n{wording.verdict(summary)}  {summary['scenario']}"))
        print(wording.story(summary), end="\n\n")
        rows = [*wording.figure_rows(summary), *wording.timing_rows(summary)]
        for name, limit, measured, met in wording.requirement_rows(summary):
            rows.append((f"Required {name}", f"at most {limit}: {met} ({measured})"))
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
    arm: Arm = False,
    seed: options.Seed = None,
    case: options.Case = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    no_record: options.NoRecord = False,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario, print a summary, and write a recording and a report."""
    from ground.running.linked import Wiring
    from ground.running.run import RESULT_NAMES, run_scenario

    loaded = options.load(scenario, settings, seed)
    claim_folder(out, RESULT_NAMES, force)
    loaded, table = _choose_case(loaded, case)
    wiring = Wiring(link, realtime, armed=arm)
    summary = run_scenario(loaded, wiring, not no_record, out, table, note, print_event)
    _finish(summary, as_json, not no_record)


def bench(
    scenario: options.ScenarioName,
    link: SplitLink = "udp",
    port: Port = None,
    wait: Wait = 120.0,
    realtime: options.Realtime = False,
    arm: Arm = False,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    no_record: options.NoRecord = False,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Run the bench alone, for a `polhode fly` here or on another computer."""
    from ground.running.linked import Wiring
    from ground.running.run import RESULT_NAMES, run_scenario

    loaded = options.load(scenario, settings, seed)
    claim_folder(out, RESULT_NAMES, force)
    wiring = Wiring(
        link, realtime, flight=False, port=_port(link, port), peer_wait_s=wait, armed=arm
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
    wait: Wait = 120.0,
    realtime: options.Realtime = False,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the flight software alone, against a `polhode bench`."""
    from ground.design.table import read_table
    from ground.report.wording import timing_rows
    from ground.running.linked import Wiring
    from ground.running.run import run_scenario
    from ground.running.summary import STOPPED_EARLY

    loaded = options.load(scenario, settings)
    checked = None if table is None else read_table(table, loaded)
    wiring = Wiring(link, realtime, bench=False, port=_port(link, port), peer_wait_s=wait)
    summary = run_scenario(loaded, wiring, False, None, checked, note, print_event)
    # The bench decides how long a run is, so an early goodbye is no failure here.
    if summary["error"] and not summary["error"].startswith(STOPPED_EARLY):
        raise RunError(summary["error"])
    if as_json:
        print_json({key: summary[key] for key in ("ticks", "timing", "link")})
    else:
        print_table([("Ticks", str(summary["ticks"])), *timing_rows(summary)])
