"""Prints the public surface of the Polhode that Python imports, as JSON.

`tools.make_samples` runs it on a release. It reads that release's insides, which the suite may not.
"""

import ast
import importlib
import inspect
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

_MODULES = ("ground.api", "fsw.plugin", "hil.drivers.interface", "hil.drivers.port")
# The manual says that these two constructors may change.
_MADE_BY_US = ("Scenario", "Result")


def _inside(module: str, name: str) -> Any:
    """By name, since the type checker sees today's modules and not the release's."""
    return getattr(importlib.import_module(module), name)


def _parameter(parameter: Any) -> dict[str, Any]:
    kind = parameter.type_descriptor.annotation
    return {
        "names": [*parameter.opts, *parameter.secondary_opts],
        "positional": parameter.param_type_name == "argument",
        "type": "flag" if getattr(parameter, "is_flag", False) else kind.__name__,
        "choices": [item for item in get_args(kind) if isinstance(item, str)],
        "default": parameter.default,
        "required": parameter.required,
        "hidden": getattr(parameter, "hidden", False),
    }


def _commands(command: Any, name: str = "") -> Iterator[tuple[str, list[dict[str, Any]]]]:
    yield name, [_parameter(parameter) for parameter in command.params]
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}".strip())


def _signature(function: Any) -> list[dict[str, Any]]:
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def _python() -> dict[str, Any]:
    found: dict[str, Any] = {}
    for module in _MODULES:
        for name in _inside(module, "__all__"):
            value, path = _inside(module, name), f"{module}:{name}"
            is_class = inspect.isclass(value)
            is_plain = is_class and (issubclass(value, Exception) or name in (*_MADE_BY_US, "View"))
            found[path] = None if is_plain else _signature(value)
            for member in vars(value) if is_class and name != "View" else ():
                if not member.startswith("_"):
                    inner = getattr(value, member)
                    found[f"{path}.{member}"] = (
                        _signature(inner) if inspect.isroutine(inner) else None
                    )
    return found


def _rows(page: str) -> Iterator[tuple[str, list[str]]]:
    """Each table row of a manual page that starts with a name, under its heading."""
    heading = ""
    for line in Path("docs", page).read_text().splitlines():
        if line.startswith("#"):
            heading = line.strip("# `[]")
        elif line.startswith("| `"):
            yield heading, [cell.strip() for cell in line.strip("|").split("|")]


def _scenario_keys() -> dict[str, Any]:
    return {
        f"{heading}.{cells[0].strip('`')}".removeprefix("Top level."): {
            "takes": cells[1],
            "default": cells[2],
        }
        for heading, cells in _rows("scenarios.md")
    }


def _routes() -> list[str]:
    source = Path("ground", "console", "server.py").read_text()
    found = re.findall(r'web\.(get|post)\(("[^"]+")', source)
    return [f"{method.upper()} {ast.literal_eval(path)}" for method, path in found]


def surface() -> dict[str, Any]:
    view = _inside("fsw.plugin", "View").layout
    protocols = _inside("hil.drivers.registry", "BUILT_IN")
    driver_class = _inside("hil.drivers.registry", "driver_class")
    app = _inside("typer.main", "get_command")(_inside("ground.cli.main", "app"))
    return {
        "commands": dict(_commands(app)),
        "python": _python(),
        "abstract_methods": sorted(_inside("hil.drivers.interface", "Driver").__abstractmethods__),
        "view": {name: [view[name].base.name, view[name].shape] for name in view.names},
        "protocols": {
            name: {key: option.default for key, option in driver_class(name).OPTIONS.items()}
            for name in protocols
        },
        "scenario_keys": _scenario_keys(),
        "built_in": list(_inside("ground.scenario.library", "built_in_names")()),
        "events": [c[0].strip("`") for heading, c in _rows("recordings.md") if heading == "Events"],
        "faults": [
            [cells[0].strip("`"), cells[1].strip("`"), cells[2]]
            for heading, cells in _rows("faults.md")
            if heading == "Faults" and len(cells) == 5
        ],
        "routes": _routes(),
    }


if __name__ == "__main__":
    json.dump(surface(), sys.stdout, indent=1)
    print()
