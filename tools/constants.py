"""The named constants of estimation and FDIR, each with the comment that gives its meaning."""

import ast
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path(__file__).parent.parent
_SOURCES = (
    "fsw/kalman/fusion.py",
    "fsw/kalman/hypotheses.py",
    "fsw/kalman/workspace.py",
    "fsw/estimation/body.py",
    "fsw/estimation/noise.py",
    "fsw/estimation/stages.py",
    *(f"fsw/devices/{name}.py" for name in ("attitude_sensor", "direction", "gyro", "lidar")),
    *(f"fsw/devices/{name}.py" for name in ("tracker", "cmg/gimbal", "wheel/rotor")),
    *(f"fsw/fdir/{name}.py" for name in ("bank", "bounds", "cusum", "onsets", "states")),
    *(f"fsw/fdir/{name}.py" for name in ("table", "trial", "weighing")),
    "ground/design/sensing.py",
)
# These size an array, number its entries or guard against rounding; nothing is tuned with them.
_UNTUNED = ("MAX_", "SNAPSHOTS", "SHIFT_TESTS", "NOISE_TEST", "MOST_GAIN", "LEAST_RAD_S")


def _meaning(lines: list[str], line: int) -> str:
    words = [lines[line].partition("  # ")[2]]
    while lines[(line := line - 1)].startswith("# "):
        words.insert(0, lines[line][2:])
    return " ".join(words).strip()


def constants() -> Iterator[tuple[str, dict[str, float], str]]:
    """Each line's file, its values by name, and its meaning."""
    for source in _SOURCES:
        text = (_ROOT / source).read_text()
        for node in ast.parse(text).body:
            if not isinstance(node, ast.Assign):
                continue
            try:
                value = ast.literal_eval(node.value)
            except ValueError:
                continue  # it follows from others
            names = ast.unparse(node.targets[0]).strip("()").split(", ")
            values = value if isinstance(value, tuple) else (value,)
            if len(names) < len(values):
                names = [f"{names[0]}[{index}]" for index in range(len(values))]
            tuned = {
                name.lstrip("_"): number
                for name, number in zip(names, values, strict=True)
                if not name.lstrip("_").startswith(_UNTUNED)
            }
            if tuned:
                yield source, tuned, _meaning(text.splitlines(), node.lineno - 1)
