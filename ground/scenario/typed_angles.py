"""The yaw, pitch and roll behind a dispersed attitude.

Each attitude has two sets of angles, and endless sets at a pitch of 90 deg. To draw one angle and
keep the others, a dispersion must know which set was typed, and the quaternion does not say.
"""

import math
from contextlib import suppress
from typing import Any

from ground.scenario.documents import value_at
from ground.scenario.units import to_si
from ground.scenario.values import ANGLES, from_angles, to_angles


def typed_angles(attitude: Any) -> list[float] | None:
    """Of an attitude as it was written; None for a quaternion."""
    if not isinstance(attitude, dict):
        return None
    return [to_si(attitude.get(name, 0), "rad") for name in ANGLES]


def angles_of(attitude: list[float], typed: list[float] | None) -> list[float]:
    """The typed angles, unless the attitude has since been given another value."""
    if typed is not None:
        alike = sum(a * b for a, b in zip(from_angles(*typed), attitude, strict=True))
        if abs(alike) > 1 - 1e-15:
            return list(typed)
    return to_angles(attitude)


def _with_angles(dispersion: Any, document: dict[str, Any]) -> Any:
    key = dispersion.get("key") if isinstance(dispersion, dict) else None
    if not isinstance(key, str) or "attitude" not in (parts := key.split(".")):
        return dispersion
    with suppress(ValueError):  # the attitude's own check names the mistake
        typed = typed_angles(value_at(document, parts[: parts.index("attitude") + 1]))
        if typed and math.dist(typed, to_angles(from_angles(*typed))) > 1e-9:
            return dispersion | {"angles": typed}
    return dispersion


def with_typed_angles(document: Any) -> Any:
    """Note them in each dispersion that needs them, so that they outlast a stored scenario."""
    dispersions = document.get("dispersions") if isinstance(document, dict) else None
    if not isinstance(dispersions, list) or not dispersions:
        return document
    return document | {"dispersions": [_with_angles(entry, document) for entry in dispersions]}
