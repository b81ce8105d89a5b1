"""Our inner packages have common names, so another package or a user's file may hide one."""

import importlib.util
from pathlib import Path

# A file that only our package of that name has.
_MARKS = {"ground": "scenarios/wheel-failure.toml", "hil": "devices/wheel.py", "fsw": "plugin.py"}


def complaint() -> str | None:
    """What hides one of them, if anything does. None of them is imported."""
    for name, mark in _MARKS.items():
        try:
            found = importlib.util.find_spec(name)
        except ValueError:
            return f"Polhode's '{name}' package is hidden by another module of that name"
        if found is None:
            return f"Polhode's '{name}' package is missing; install Polhode again"
        folders = list(found.submodule_search_locations or ())
        if not any((Path(folder) / mark).is_file() for folder in folders):
            return (
                f"Polhode's '{name}' package is hidden by another of that name, at "
                f"{next(iter(folders), found.origin)}. Rename or remove that one, or install "
                "Polhode in an environment of its own"
            )
    return None
