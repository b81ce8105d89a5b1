"""The words of `polhode send`, as the commands that the flight side takes."""

import json
import math
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ground.errors import InputError
from ground.scenario import values
from ground.scenario.library import suggestion
from ground.scenario.loading import parse_setting
from ground.scenario.units import Quantity

USAGE = {
    "mode": "mode standby|detumble|pointing|safe",
    "slew": "slew [yaw=ANGLE] [pitch=ANGLE] [roll=ANGLE] [attitude=[W,X,Y,Z]] [duration=TIME]",
    "hold": "hold",
    "exclude": "exclude PART",
    "restore": "restore PART",
    "diagnosis": "diagnosis observe|act",
    "table": "table FILE",
    "stop": "stop",
}


def _slew(words: Sequence[str]) -> dict[str, Any]:
    if not words or not all("=" in word for word in words):
        raise InputError(f"write: {USAGE['slew']}")
    given = dict(map(parse_setting, words))
    for name in values.ANGLES:
        if isinstance(angle := given.get(name), int | float) and abs(angle) > 2 * math.pi:
            raise InputError(
                f"slew: a bare number is in radians; for degrees write {name}={angle}deg"
            )
    try:
        duration_s = Quantity("s", least=0, most=1e8).one(given.pop("duration", 0))
        whole = list(given) == ["attitude"]
        return {
            "attitude": values.attitude(given["attitude"] if whole else given),
            "duration": duration_s,
        }
    except ValueError as error:
        raise InputError(f"slew: {error}") from error


def _table(path: Path) -> dict[str, Any]:
    from ground.design.table import open_table

    parameters = open_table(path)["parameters"] | {"plan": {}}
    return {"parameters": zlib.compress(json.dumps(parameters).encode(), 9)}


def parse_command(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    name, *rest = words or [""]
    if name not in USAGE:
        raise InputError(f"{name}: no such command; {suggestion(name, list(USAGE))}")
    if name == "slew":
        return name, _slew(rest)
    if len(rest) != USAGE[name].count(" ") or (
        name == "diagnosis" and rest[0] not in ("observe", "act")
    ):
        raise InputError(f"write: {USAGE[name]}")
    if name == "table":
        return name, _table(Path(rest[0]))
    if name == "diagnosis":
        return name, {"act": rest[0] == "act"}
    return name, {"mode" if name == "mode" else "part": word for word in rest}


def describe_command(name: str, arguments: dict[str, Any]) -> str:
    if name == "slew":
        angles = zip(values.ANGLES, values.to_angles(arguments["attitude"]), strict=True)
        return "slew to " + ", ".join(
            f"{word} {round(math.degrees(angle), 3) + 0.0:g} deg" for word, angle in angles
        )
    if name == "diagnosis":
        return f"diagnosis {'act' if arguments['act'] else 'observe'}"
    return " ".join([name, *(value for value in arguments.values() if isinstance(value, str))])
