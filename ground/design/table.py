"""The flight parameter table as a file, with a record of what it was designed for."""

import copy
import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fsw.core.pipeline import Parameters, records_of
from fsw.core.refusal import RefusedError
from fsw.executive.assembly import chosen_steps
from fsw.executive.migration import migrated
from fsw.executive.table import MALFORMED, checked_records
from fsw.executive.user_code import UserParameters
from ground.design.believing import UNSTATED_KEYS, believe, believed_keys
from ground.design.gains import design_gains
from ground.design.parameters import flight_parameters
from ground.design.sensitivity import smallest_faults
from ground.errors import InputError, Notify
from ground.files import read_text, write_text
from ground.scenario.schema import Scenario

TABLE_FORMAT = 2

ParameterTable = dict[str, Any]


def _checksum(table: ParameterTable) -> str:
    content = {key: value for key, value in table.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _require_flight(scenario: Scenario) -> None:
    if scenario.is_open_loop:
        raise InputError(f"{scenario.name}: an open-loop scenario has no flight software")


def design_table(scenario: Scenario, notify: Notify = lambda _: None) -> ParameterTable:
    _require_flight(scenario)
    belief = believe(scenario)
    design = design_gains(belief, notify)
    parameters = flight_parameters(belief, design)
    table = {
        "format": TABLE_FORMAT,
        "scenario": scenario.name,
        "designed_for": believed_keys(scenario),
        "design": design,
        "parameters": parameters,
        "smallest_faults": smallest_faults(belief, parameters),
    }
    return table | {"checksum": _checksum(table)}


def _as_text(table: ParameterTable) -> str:
    return json.dumps(table, indent=1) + "\n"


def write_table(table: ParameterTable, path: Path) -> None:
    write_text(path, _as_text(table))


def holds_table(path: Path, table: ParameterTable) -> bool:
    data = _as_text(table).encode()
    return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data


def _same(stored: Any, wanted: Any) -> bool:
    """Equal, but for the last digits, in which two computers' maths libraries may differ."""
    if isinstance(stored, list) and isinstance(wanted, list):
        return len(stored) == len(wanted) and all(map(_same, stored, wanted))
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return not any(_differences(stored, wanted, ""))
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-12, abs_tol=1e-15)
    return bool(stored == wanted)


def _differences(stored: dict[str, Any], wanted: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in stored.items():
        if isinstance(value, dict) and isinstance(wanted.get(key), dict):
            yield from _differences(value, wanted[key], f"{prefix}{key}.")
        elif not _same(value, wanted.get(key)):
            detail = f" is {value} in the table and {wanted.get(key)} in the scenario"
            yield f"{prefix}{key}{detail if len(detail) < 200 else ' differs'}"


def open_table(path: Path) -> ParameterTable:
    """Refuse a table that is damaged, or was edited."""
    try:
        table = json.loads(read_text(path))
        version, checksum = table["format"], table["checksum"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: not a parameter table; `polhode design` writes one") from error
    if version not in (1, TABLE_FORMAT):
        raise InputError(f"{path}: format: this version of Polhode reads 1 and 2, not {version!r}")
    if checksum != _checksum(table):
        raise InputError(f"{path}: checksum: changed since it was verified; design it again")
    return dict(table)


def _migrated(keys: dict[str, Any]) -> dict[str, Any]:
    """Tables of the first release also list true values that the flight side has no use for."""
    if "pressure_torques" not in keys:
        return keys
    keys = copy.deepcopy(keys)
    pressures_nm = keys.pop("pressure_torques")
    if not keys["model"]["disturbance"]:
        keys["model"]["pressure_torque"] = sum(pressures_nm.values())
    if keys["thrusters"]:
        del keys["thrusters"]["specific_impulse"]
    else:
        del keys["model"]["mass"]
    return keys


def flyable(parameters: Parameters, scenario: Scenario, path: Path) -> Parameters:
    """A checksum is no signature, so what a file holds is checked as an uploaded table is."""
    try:
        parameters = migrated(parameters)
        kinds = {kind for step in chosen_steps(parameters) for kind in records_of(step.function)}
        checked_records(parameters, kinds | {UserParameters}, scenario.devices, scenario.period_s)
    except RefusedError as error:
        raise InputError(f"{path}: {error}") from error
    except MALFORMED as error:
        raise InputError(f"{path}: its parameters are not those of a table") from error
    return parameters


def _under(unstated: Any, stored: Any) -> Any:
    if not (isinstance(unstated, dict) and isinstance(stored, dict)):
        return stored
    return unstated | {name: _under(unstated.get(name), value) for name, value in stored.items()}


def read_table(path: Path, scenario: Scenario) -> ParameterTable:
    """Also refuse one that was designed for anything but this scenario."""
    table = open_table(path)
    _require_flight(scenario)
    stored = _migrated(table["designed_for"])
    unstated = {n: _under(keys, stored[n]) for n, keys in UNSTATED_KEYS.items() if stored[n]}
    if differences := list(_differences(stored | unstated, believed_keys(scenario), "")):
        raise InputError(
            f"{path} was not designed for {scenario.name}: {'; '.join(differences[:5])}. "
            "Run `polhode design` again"
        )
    parameters = flyable(table["parameters"], scenario, path)
    if table["format"] == 1:
        # The guidance is the same, but that release's plan did not say which holds stop a slew.
        table["parameters"] = {**parameters, "plan": believe(scenario).plan}
        table |= {"format": TABLE_FORMAT, "designed_for": stored | unstated}
        table["checksum"] = _checksum(table)
    return table
