"""Angles that were typed with no unit and are above one turn, and so are surely in degrees."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ground.scenario.dispersions import declaration_of
from ground.scenario.plant_sections import Fault
from ground.scenario.schema import Dispersion, Scenario
from ground.scenario.units import bare_number
from ground.scenario.values import Section, is_attitude, section_of, unit_of
from hil.vocabulary import FaultError, word_for

BareAngles = dict[str, float]  # by dotted key
_ONE_TURN_RAD = 6.285  # with room for one that was rounded up
# We write every table out, even an empty one, and nobody types them all.
_WRITTEN_OUT = {
    "real_wheels",
    "open_loop",
    "faults",
    "guidance",
    "dispersions",
    "navigation",
    "link",
}


class _Angle(NamedTuple):
    key: str
    written: Any
    is_converted_on_writing: bool


def _items(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    """The single values in a value, each under its own key."""
    if isinstance(node, dict | list):
        for name, item in node.items() if isinstance(node, dict) else enumerate(node, 1):
            yield from _items(item, f"{key}.{name}")
    else:
        yield key, node


def _is_angular_fault(target: Any, kind: Any) -> bool:
    try:
        return isinstance(kind, str) and word_for(target, kind).unit == "rad"
    except FaultError:
        return False


def _draws_fault_angles(dispersion: dict[str, Any], document: dict[str, Any]) -> bool:
    _, number, *_ = dispersion["key"].split(".")
    faults, when = document.get("faults", []), dispersion.get("when", {})
    nominal = faults[int(number) - 1] if 0 < int(number) <= len(faults) else {}
    wanted = (when.get(f"faults.{number}.{name}", nominal.get(name)) for name in ("target", "kind"))
    targets, kinds = (names if isinstance(names, list) else [names] for names in wanted)
    return any(_is_angular_fault(target, kind) for target in targets for kind in kinds)


def _drawn_angles(dispersion: dict[str, Any], key: str, document: Any) -> Iterator[_Angle]:
    declared = declaration_of(dispersion["key"])
    if declared is None or dispersion.get("relative"):
        return
    laws = {law: dispersion.get(law) for law in ("uniform", "normal", "choice")}
    if is_attitude(declared):
        # A list among the choices is a quaternion, of any length.
        laws["choice"] = [None if isinstance(one, list) else one for one in laws["choice"] or ()]
    elif declared is Fault.model_fields["value"]:
        if not _draws_fault_angles(dispersion, document):
            return
    elif unit_of(declared) != "rad":
        return
    yield from (_Angle(*item, False) for item in _items(laws, key))


def _angles(table: Any, section: type[Section], prefix: str) -> Iterator[_Angle]:
    """All that stands where an angle does, apart from dispersions."""
    if isinstance(table, list):
        for number, entry in enumerate(table, 1):
            yield from _angles(entry, section, f"{prefix}{number}.")
    if not isinstance(table, dict) or section is Dispersion:
        return
    for name, value in table.items():
        if (declared := section.model_fields.get(name)) is None:
            continue
        if inner := section_of(declared.annotation):
            yield from _angles(value, inner, f"{prefix}{name}.")
        elif is_attitude(declared) and isinstance(value, dict):
            yield from (_Angle(*item, False) for item in _items(value, prefix + name))
        elif unit_of(declared) == "rad" or (
            (section, name) == (Fault, "value")
            and _is_angular_fault(table.get("target"), table.get("kind"))
        ):
            yield from (_Angle(*item, True) for item in _items(value, prefix + name))


def typed_bare_angles(document: dict[str, Any], layers: Iterable[dict[str, Any]]) -> BareAngles:
    """Of a document that has passed its checks. `layers` are those that it was merged from."""
    ours = {
        (angle.key, angle.written)
        for layer in layers
        if layer.keys() >= _WRITTEN_OUT
        for angle in _angles(layer, Scenario, "")
        if angle.is_converted_on_writing and isinstance(angle.written, float)
    }
    angles = list(_angles(document, Scenario, ""))
    for number, dispersion in enumerate(document.get("dispersions", ()), 1):
        angles += _drawn_angles(dispersion, f"dispersions.{number}", document)
    return {
        key: size
        for key, written, _ in angles
        if (size := bare_number(written)) and abs(size) > _ONE_TURN_RAD
        if not (isinstance(written, float) and (key, written) in ours)
    }
