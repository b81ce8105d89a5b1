"""Looking into a scenario's document, the dictionaries and lists that a file gives."""

from collections.abc import Sequence
from typing import Any


def value_at(node: Any, path: Sequence[str]) -> Any:
    """None where there is no such key. A list's items are numbered from 1."""
    for part in path:
        if isinstance(node, list):
            node = node[int(part) - 1] if part.isdecimal() and 0 < int(part) <= len(node) else None
        else:
            node = node.get(part) if isinstance(node, dict) else None
    return node
