"""The flight parameter table as a file, with a record of what it was designed for."""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ground.design.gains import design_gains
from ground.design.model import alignment_error, gyro_bias, tachometer_bias
from ground.design.parameters import flight_parameters
from ground.design.sensitivity import smallest_faults
from ground.errors import InputError, Notify
from ground.files import read_text, write_text
from ground.scenario.craft import believed_centre, believed_cmgs, believed_inertia, believed_wheels
from ground.scenario.plan import approach_parameters, plan_parameters
from ground.scenario.schema import Scenario
from ground.scenario.surroundings import pressure_torques_nm, sky_fields

TABLE_FORMAT = 1

ParameterTable = dict[str, Any]


def _designed_for(scenario: Scenario) -> dict[str, Any]:
    """Every scenario key that the flight side may know, and none of the truth or the faults."""
    sections = {"rate", "navigation", "control", "diagnosis", "allocation", "executive", "model"}
    known = scenario.model_dump(include=sections, exclude={"model": {"inertia", "wheels", "cmgs"}})
    hidden = {
        "initial_speed",
        "torque_scale",
        "initial_angle",
        "rate_scale",
        "rotor_lag",
        "thrust_scale",
    }
    unseen = {name: {"bias"} for name in ("gyro", "tracker", "tachometer", "lidar")}
    known["model"] |= {
        "tachometer_bias": tachometer_bias(scenario),
        "gyro_bias": gyro_bias(scenario),
        "alignment_error": alignment_error(scenario),
        "mass": scenario.model.mass or scenario.body.mass,
        "centre_of_mass": scenario.model.centre_of_mass or scenario.body.centre_of_mass,
        "centre_of_pressure": believed_centre(scenario),
    }
    return known | {
        "body": {"inertia": believed_inertia(scenario)},
        "wheels": scenario.wheels and believed_wheels(scenario).model_dump(exclude=hidden),
        "cmgs": scenario.cmgs and believed_cmgs(scenario).model_dump(exclude=hidden),
        "sensors": scenario.sensors.model_dump(exclude=unseen),
        "thrusters": scenario.thrusters and scenario.thrusters.model_dump(exclude=hidden),
        "approach": scenario.thrusters and approach_parameters(scenario),
        "code": scenario.code and scenario.code.model_dump(exclude={"file"}),
        "sky": sky_fields(scenario),
        "pressure_torques": pressure_torques_nm(scenario),
        "dumping": scenario.dumping and scenario.dumping.model_dump(exclude=hidden),
        "guidance": plan_parameters(scenario)["segments"],
        "link": {"timeout": scenario.link.timeout},
    }


def _checksum(table: ParameterTable) -> str:
    content = {key: value for key, value in table.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _require_flight(scenario: Scenario) -> None:
    if scenario.is_open_loop:
        raise InputError(f"{scenario.name}: an open-loop scenario has no flight software")


def design_table(
    scenario: Scenario, notify: Notify = lambda _: None, design: dict[str, Any] | None = None
) -> ParameterTable:
    """With `design`, those gains are kept, as they are across the cases of a campaign."""
    _require_flight(scenario)
    design = design or design_gains(scenario, notify)
    parameters = flight_parameters(scenario, design)
    table = {
        "format": TABLE_FORMAT,
        "scenario": scenario.name,
        "designed_for": _designed_for(scenario),
        "design": design,
        "parameters": parameters,
        "smallest_faults": smallest_faults(scenario, parameters),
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
    if version != TABLE_FORMAT:
        raise InputError(f"{path}: format: this version of Polhode reads format 1, not {version!r}")
    if checksum != _checksum(table):
        raise InputError(f"{path}: checksum: changed since it was verified; design it again")
    return dict(table)


def read_table(path: Path, scenario: Scenario) -> ParameterTable:
    """Also refuse one that was designed for anything but this scenario."""
    table = open_table(path)
    _require_flight(scenario)
    if differences := list(_differences(table["designed_for"], _designed_for(scenario), "")):
        raise InputError(
            f"{path} was not designed for {scenario.name}: {'; '.join(differences[:5])}. "
            "Run `polhode design` again"
        )
    return dict(table)
