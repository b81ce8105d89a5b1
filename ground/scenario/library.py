"""The built-in scenarios, and finding a scenario by name or path."""

import difflib
from collections.abc import Sequence
from pathlib import Path

from ground.errors import InputError

BUILT_IN_FOLDER = Path(__file__).parent.parent / "scenarios"


def built_in_names() -> list[str]:
    return sorted(file.stem for file in BUILT_IN_FOLDER.glob("*.toml"))


def nearest(word: str, choices: Sequence[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word.lower(), choices, 1, 0.5)), None)


def suggestion(word: str, choices: Sequence[str]) -> str:
    meant = nearest(word, choices)
    return f"did you mean '{meant}'?" if meant else f"the choices are {', '.join(choices)}"


def locate(name: str, folder: Path = Path()) -> Path:
    if name in built_in_names():
        return BUILT_IN_FOLDER / f"{name}.toml"
    try:
        if (folder / name).exists():
            return folder / name
    except (OSError, ValueError):
        pass
    hint = "" if name.endswith(".toml") else f"; {suggestion(name, built_in_names())}"
    raise InputError(f"{name}: no such file or built-in scenario{hint}")
