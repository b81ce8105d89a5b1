"""Prints each dependency at the lowest version that pyproject.toml allows, as pip constraints."""

import re
import tomllib
from pathlib import Path

_RANGE = re.compile(r"([\w.-]+)>=([\w.]+)(?:,[<!].*)?")


def lower_bounds() -> list[str]:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    pins = []
    for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        if (found := _RANGE.fullmatch(requirement)) is None:
            raise ValueError(f"{requirement}: give it a lower bound, as NAME>=VERSION")
        pins.append(f"{found[1]}=={found[2]}")
    return pins


if __name__ == "__main__":
    print("\n".join(lower_bounds()))
