"""Writes the manual's reference tables from the declarations in the code."""

import ast
import inspect
import itertools
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from fsw.core.channels import columns
from fsw.core.events import MEANINGS
from fsw.core.kinds import KINDS, PARTS, device_table
from fsw.link.layouts import actuator_fields, sensor_fields
from fsw.link.messages import DICTIONARY
from ground.running.assembly import CHANNELS
from ground.scenario.schema import Scenario
from ground.scenario.sides import side_of
from ground.scenario.units import Quantity
from ground.scenario.values import Section, marks_of, section_of
from hil.vocabulary import VOCABULARY, WHOLE_WORDS
from tools.constants import constants

DOCS = Path(__file__).parent.parent / "docs"
_BLOCK = re.compile(r"(<!-- from the code: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)

_FITTINGS = ["sensor-monitor", "body-gyro-monitor", "skew-gyro-monitor", "numbered-trackers"]
_FITTINGS += ["observer-bank", "residual"]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        f"| {' | '.join(cell.replace('|', 'or') for cell in line)} |\n" for line in lines
    )


def _field_texts(section: type[Section]) -> dict[str, str]:
    if texts := {name: f.description for name, f in section.model_fields.items() if f.description}:
        return texts  # it is made from another table, and has no source
    body: Any = ast.parse(inspect.getsource(section)).body[0]
    return {
        field.target.id: " ".join(str(text.value.value).split())
        for field, text in itertools.pairwise(body.body)
        if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
        if isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant)
    }


def _key_tables(section: type[Section] = Scenario, path: str = "", many: bool = False) -> str:
    rows, inner, texts = [], [], _field_texts(section)
    for name, field in section.model_fields.items():
        if (table := section_of(field.annotation)) is not None:
            is_list = get_origin(field.annotation) is list
            inner.append(_key_tables(table, f"{path}.{name}".lstrip("."), is_list))
            continue
        parts = marks_of(field)
        takes = [
            ", ".join(filter(None, (part.unit or "number", part.shape.replace("one", ""))))
            for part in parts
            if isinstance(part, Quantity)
        ]
        for part in parts:
            if get_origin(part) is Literal:
                takes.append(", ".join(f"`{choice}`" for choice in get_args(part)))
        default = f"{field.default:.4g}" if type(field.default) is float else field.default
        if not isinstance(default, str) and not field.is_required():
            default = "" if default is None else json.dumps(default).replace(".0", "")
        rows.append(
            (
                f"`{name}`",
                "".join(takes),
                "required" if field.is_required() else default,
                side_of([*filter(None, path.split(".")), name]),
                texts[name],
            )
        )
    title = f"`[[{path}]]`" if many else f"`[{path}]`" if path else "Top level"
    header = "Key", "Takes", "Default", "Side", "Meaning"
    own = f"\n### {title}\n\n{_table(header, rows)}" if rows else ""
    return own + "".join(inner)


def _faults() -> str:
    names = {name: f"{name}N" for name in VOCABULARY if name not in ("tracker", "lidar", "link")}
    names["whole gyro"] = "gyro"
    rows = (
        (
            f"`{names.get(target, target)}`",
            f"`{kind}`",
            "" if word.unit is None else (word.unit or "number") + ", or three" * word.per_axis,
            "yes" * word.ramps,
            word.text,
        )
        for target, words in (
            VOCABULARY | {f"whole {k}": w for k, w in WHOLE_WORDS.items()}
        ).items()
        for kind, word in words.items()
    )
    return _table(("Target", "Kind", "Value", "Ramps", "Effect"), rows)


def _messages() -> str:
    devices, rows, details = device_table(), [], ""
    frames = {"SENSORS": sensor_fields(devices), "ACTUATORS": actuator_fields(devices)}
    for kind, entry in DICTIONARY.items():
        fields = ", ".join(f"`{name}`" for name in entry.fields | entry.optional)
        fields = "below" if kind.name in frames else fields
        rows.append((str(kind.value), kind.name, entry.route, entry.text, fields))
    for name, layout in frames.items():
        lines = ((f"`{field.name}`", field.text) for field in layout)
        details += f"\n{_table((f'{name} field', 'Meaning'), lines)}"
    return _table(("Type", "Name", "Route", "Meaning", "Fields"), rows) + details


def _devices() -> str:
    def quoted(names: str) -> str:
        return ", ".join(f"`{name}`" for name in names.split())

    rows = []
    for name, kind in KINDS.items():
        codes = [f"{', '.join(map(str, kind.codes))} for `{name}1` on"] * bool(kind.codes)
        codes += [f"{kind.unnumbered_code} for `{name}`"] * (name in PARTS)
        rows.append((f"`{name}`", quoted(kind.reports), quoted(kind.command), "; ".join(codes)))
    return _table(("Kind", "Reports", "Command", "Codes"), rows)


def _channels() -> str:
    text = ""
    for name, row in CHANNELS.items():
        groups = itertools.groupby(
            columns(row, dict.fromkeys((*KINDS, *_FITTINGS), 1)),
            lambda column: (column.unit, column.text),
        )
        rows = [(", ".join(f"`{c.name}`" for c in group), *meaning) for meaning, group in groups]
        text += f"\n`{name}`: {row.text}\n\n{_table(('Columns', 'Unit', 'Meaning'), rows)}"
    return text


def _events() -> str:
    rows = (
        (
            f"`{event.name.lower()}`",
            severity,
            re.sub(r"\{\d[^}]*\}", "#", text).replace("{", "*").replace("}", "*"),
        )
        for event, (severity, text) in MEANINGS.items()
    )
    command = "`command_applied`", "info", "commanded: *command*"
    return _table(("Event", "Severity", "Text"), [*rows, command])


def _constants() -> str:
    found = list(constants())
    rows = (
        (f"`{source}`", ", ".join(f"`{name}` = {n:g}" for name, n in values.items()), meaning)
        for source, values, meaning in found
    )
    count = sum(len(values) for _, values, _ in found)
    table = _table(("File", "Constants", "Meaning"), rows)
    return f"There are {count}, besides small factors within formulas.\n\n{table}"


_TABLES: dict[str, Callable[[], str]] = {
    "keys": _key_tables,
    "faults": _faults,
    "messages": _messages,
    "devices": _devices,
    "channels": _channels,
    "events": _events,
    "constants": _constants,
}


def refreshed(page: str) -> str:
    return _BLOCK.sub(
        lambda found: f"{found[1]}\n{_TABLES[found[2]]().strip()}\n\n{found[3]}", page
    )


if __name__ == "__main__":
    for file in DOCS.rglob("*.md"):
        file.write_text(refreshed(file.read_text()))
