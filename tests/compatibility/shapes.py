"""The keys and types of a JSON value, held against those that the release gave for the same call.

A shape maps each dotted path to the types seen there. `[]` stands for the items of a list.
"""

import json
import os
from pathlib import Path

from tests.compatibility.released import SAMPLES

_NAMES = {bool: "boolean", int: "integer", float: "number", str: "text", type(None): "null"}


def _kind(value):
    if isinstance(value, dict | list | tuple):
        return "object" if isinstance(value, dict) else "list"
    return next(name for kind, name in _NAMES.items() if isinstance(value, kind))


def shape_of(values, path="$"):
    """Of several values in one place. A key counts only if each of them has it."""
    shape = {path: sorted({_kind(value) for value in values})}
    objects = [value for value in values if isinstance(value, dict)]
    for key in objects[0] if objects else ():
        if all(key in each for each in objects):
            shape |= shape_of([each[key] for each in objects], f"{path}.{key}")
    items = [item for value in values if isinstance(value, list | tuple) for item in value]
    return shape | (shape_of(items, f"{path}[]") if items else {})


def breaks(released, value):
    today = shape_of([value])
    for path, kinds in released.items():
        if path not in today:
            # A list may be empty, and what hangs from a missing key has been reported already.
            if not path.endswith("[]") and "object" in today.get(_parent(released, path), ()):
                yield f"{path} is gone"
            continue
        allowed = set(kinds) | ({"integer"} if "number" in kinds else set())
        # The manual says that a figure which does not exist is null.
        allowed |= {"null"} if "number" in kinds else set()
        # Beside a count, that null was a figure which a longer run would have had.
        allowed |= {"number"} if {"integer", "null"} <= set(kinds) else set()
        if kinds != ["null"] and not set(today[path]) <= allowed:
            yield f"{path} was {' or '.join(kinds)}, and is {' or '.join(today[path])}"


def _parent(released, path):
    """Not found by splitting, since a key may itself hold dots."""
    return max((other for other in released if path.startswith(f"{other}.")), key=len)


def as_released(name, value):
    """Return the value, if it has every key that the release gave, with the same type."""
    if folder := os.environ.get("POLHODE_NEW_SHAPES"):  # set only by tools.make_samples
        assert not (SAMPLES / "SHA256SUMS").exists(), "the samples are made, and never made again"
        lines = (f" {json.dumps(p)}: {json.dumps(k)}" for p, k in shape_of([value]).items())
        with Path(folder, f"{name}.json").open("x") as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")
        return value
    found = list(breaks(json.loads((SAMPLES / "shapes" / f"{name}.json").read_text()), value))
    assert not found, f"{name}: {'; '.join(found)}"
    return value
