"""`list`, `init` and `design`."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ground.cli.options import AllowCode, AsJson, Force, ScenarioName, Settings, load
from ground.cli.output import note, print_json, print_table, printable
from ground.errors import InputError
from ground.files import read_text, refuse_existing, write_text
from ground.scenario.library import built_in_names, locate, suggestion


def list_scenarios(as_json: AsJson = False) -> None:
    """Show the built-in scenarios."""
    rows = [
        (name, tomllib.loads(read_text(locate(name)))["description"]) for name in built_in_names()
    ]
    if as_json:
        print_json([{"name": name, "description": text} for name, text in rows])
    else:
        print_table(rows)


def init(
    name: Annotated[str, Argument(metavar="NAME", help="A built-in scenario.")],
    file: Annotated[Path, Argument(metavar="FILE", help="The copy to write.")],
    force: Force = False,
) -> None:
    """Write a commented copy of a built-in scenario to edit."""
    if name not in built_in_names():
        raise InputError(f"{name}: no such built-in scenario; {suggestion(name, built_in_names())}")
    refuse_existing(file, force)
    write_text(file, read_text(locate(name)))
    print(printable(f"Wrote {file}. Edit it, then: polhode run {file}"))


def design(
    scenario: ScenarioName,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The table; NAME.table.json if left out.")
    ] = None,
    settings: Settings = None,
    force: Force = False,
    allow_code: AllowCode = False,
    as_json: AsJson = False,
) -> None:
    """Solve the LMIs, verify the result, and write the flight parameter table."""
    from ground.design.table import design_table, holds_table, write_table
    from ground.report.design_wording import design_rows

    loaded = load(scenario, settings, None, allow_code)
    out = out or Path(f"{Path(scenario).stem}.table.json")
    table = design_table(loaded, note)
    if not holds_table(out, table):
        refuse_existing(out, force)
        write_table(table, out)
    if as_json:
        print_json(
            {"table": str(out), **table["design"], "smallest_faults": table["smallest_faults"]}
        )
    else:
        print_table([*design_rows(table), ("Table", str(out))])
