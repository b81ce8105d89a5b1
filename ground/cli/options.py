"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ground.cli.output import note

if TYPE_CHECKING:
    from ground.scenario.schema import Scenario

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="The --out folder of a run.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a dotted key. May repeat."),
]
Seed = Annotated[int | None, Option(help="Seed of all noise; the scenario's if left out.")]
Case = Annotated[
    int | None, Option(min=1, metavar="N", help="Fly this case of the scenario's campaign.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON value and nothing else.")]
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Realtime = Annotated[bool, Option("--realtime", help="Pace by the clock, not in lockstep.")]
OutFolder = Annotated[
    Path | None, Option(metavar="DIR", help="Where results go; a new folder in runs/ if left out.")
]
AllowCode = Annotated[bool, Option("--allow-code", help="Run the Python that the scenario names.")]
To = Annotated[str | None, Option(metavar="ADDRESS", help="Which system, if several are running.")]
NoRecord = Annotated[bool, Option("--no-record", help="Write no recording and no report.")]


def load(
    name: str, settings: list[str] | None, seed: int | None = None, allow_code: bool = False
) -> "Scenario":
    from ground.scenario.loading import load_scenario
    from ground.scenario.warnings import warnings_for

    scenario = load_scenario(name, settings or (), seed, allow_code)
    for warning in warnings_for(scenario):
        note(f"warning: {name}: {warning}")
    return scenario
