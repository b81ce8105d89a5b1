"""Keys and fixed choices in any letter case. Names, paths, units and options are left as typed."""

from typing import Any, Literal, get_origin

from ground.errors import KeyedError
from ground.scenario.plant_sections import Fault
from ground.scenario.schema import Scenario
from ground.scenario.values import parts_of, section_of


def _lowered(value: Any) -> Any:
    if isinstance(value, list):
        return [item.lower() if isinstance(item, str) else item for item in value]
    return value.lower() if isinstance(value, str) else value


def in_lower_case(node: Any, section: Any = Scenario, prefix: str = "") -> Any:
    if isinstance(node, list):
        return [in_lower_case(item, section, f"{prefix}{n}.") for n, item in enumerate(node, 1)]
    if not isinstance(node, dict):
        return node
    found = {}
    for key, value in node.items():
        name = str(key).lower()
        if name in found:
            raise KeyedError(prefix + name, "is given twice, in different letter case")
        if (field := section.model_fields.get(name)) is None:
            name = name if name == "extends" else key
        elif inner := section_of(field.annotation):
            value = in_lower_case(value, inner, f"{prefix}{name}.")
        elif (section is Fault and name in ("target", "kind")) or any(
            get_origin(part) is Literal for part in parts_of(field.annotation)
        ):
            value = _lowered(value)
        found[name] = value
    return found
