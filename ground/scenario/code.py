"""A scenario's own flight code: read only with the user's leave, and then carried as text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ground.errors import InputError, KeyedError
from ground.files import read_text
from ground.scenario.schema import Scenario

if TYPE_CHECKING:
    from fsw.executive.user_code import Code


def with_source(document: dict[str, Any], folder: Path, allow_code: bool) -> dict[str, Any]:
    """Recordings and campaigns keep the text, so they do not depend on a file that may change."""
    code = document.get("code")
    if not isinstance(code, dict):
        return document
    if not allow_code:
        raise KeyedError(
            "code", "this runs Python from the scenario; if you trust it, add --allow-code"
        )
    if code.get("source") is not None or not isinstance(code.get("file"), str):
        return document
    try:
        return document | {"code": code | {"source": read_text(folder / code["file"])}}
    except InputError as error:
        raise KeyedError("code.file", str(error)) from error


def code_of(scenario: Scenario) -> "Code | None":
    """Compiled here first, so that a mistake in it is reported as bad input."""
    stated = scenario.code
    if stated is None:
        return None
    from fsw.executive.user_code import Code, CodeError, compiled_steps

    code = Code(stated.file, stated.source or "", stated.controller, stated.detector)
    try:
        compiled_steps(code)
    except CodeError as error:
        raise InputError(f"{scenario.name}: code: {error}") from error
    return code
