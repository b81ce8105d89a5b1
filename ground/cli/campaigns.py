"""`campaign` and `reproduce`."""

import importlib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from ground.cli import options
from ground.cli.output import note, print_json, print_table, printable, progress_bar
from ground.errors import InputError
from ground.scenario.library import suggestion

MAX_RUNS = 10_000_000
PAPERS = ("ruggiero", "shen", "baldi", "stancu", "fonod")
# No gain or threshold was tuned on this seed's cases.
_REPORTING_SEED = 2023

Workers = Annotated[
    int | None, Option(min=1, max=1024, help="Local processes; one for each core if left out.")
]


def campaign(
    scenario: options.ScenarioName,
    runs: Annotated[int, Option(min=1, max=MAX_RUNS, help="Number of cases.")] = 1000,
    seed: options.Seed = None,
    workers: Workers = None,
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    force: Annotated[bool, Option("--force", help="Start again; do not resume.")] = False,
    allow_code: options.AllowCode = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly many dispersed cases, and report rates and the worst of them."""
    from ground.campaign.campaign import Crew, run_campaign
    from ground.report import campaign_wording as wording

    if workers is not None and cluster is not None:
        raise InputError("give --workers or --cluster, not both")
    loaded = options.load(scenario, settings, seed, allow_code)
    crew = Crew(workers, cluster, note, progress_bar)
    summary = run_campaign(loaded, runs, crew, out, force, settings or ())
    if as_json:
        print_json(summary)
    else:
        print(printable(f"\n{wording.verdict(summary)}  {loaded.name}\n{wording.story(summary)}"))
        for line in (
            *summary["varied"],
            *(f"Warning: {w}" for w in summary["warnings"]),
        ):
            print(printable(line))
        worst = ("Worst case", summary["worst"][0]["command"])
        for rows, header in (
            (wording.requirement_rows(summary), wording.REQUIREMENT_HEADER),
            (wording.rate_rows(summary), wording.RATE_HEADER),
            (wording.figure_rows(summary), wording.FIGURE_HEADER),
            (wording.size_rows(summary), wording.SIZE_HEADER),
            ([worst, ("Report", str(Path(summary["out"]) / "report.html"))], ()),
        ):
            if rows:
                print()
                print_table(rows, header)
    raise Exit(0 if summary["passed"] == summary["runs"] else 1)


def _cell(value: Any) -> str:
    return "" if value is None else value if isinstance(value, str) else f"{value:.4g}"


def _gap(row: dict[str, Any]) -> str:
    if row["gap"] is None:
        return ""
    share = f" ({row['gap'] / row['published']:+.0%})" if row["published"] else ""
    return f"{row['gap']:+.3g}{share}"


def reproduce(
    paper: Annotated[
        str | None, Argument(metavar="[PAPER]", help=f"{', '.join(PAPERS)}; all if left out.")
    ] = None,
    runs: Annotated[
        int | None, Option(min=1, max=MAX_RUNS, help="Cases for each figure, for a quick look.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seed of the cases.")] = _REPORTING_SEED,
    workers: Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Show each published figure beside ours and our goal, computed afresh."""
    from ground.campaign.campaign import Crew

    if paper is not None and paper not in PAPERS:
        raise InputError(f"{paper}: no such paper; {suggestion(paper, PAPERS)}")
    crew = Crew(workers, None, note)
    rows = [
        {"paper": name} | row
        for name in ([paper] if paper else PAPERS)
        for row in importlib.import_module(f"ground.reproduce.{name}").reproduce(seed, runs, crew)
    ]
    if as_json:
        print_json(rows)
    else:
        results = {True: "met", False: "NOT MET", None: ""}
        lines = [
            [
                *(_cell(row[key]) for key in ("paper", "figure", "published", "measured")),
                _gap(row),
                _cell(row["goal"]),
                results[row["met"]] or row["note"],
            ]
            for row in rows
        ]
        print_table(lines, ("Paper", "Figure", "Published", "Ours", "Gap", "Goal", "Result"))
    raise Exit(1 if any(row["met"] is False for row in rows) else 0)
