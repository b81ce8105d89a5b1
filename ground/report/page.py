"""The frame of a report: one offline HTML file. All text is escaped here, on its way in."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

# Nothing may be fetched, so the page is the same offline and leaks nothing.
_POLICY = "default-src data: blob: 'unsafe-inline'"


def banner(title: str, verdict: str, story: str, description: str) -> str:
    kind = verdict.lower().replace(" ", "-")
    return (
        f'<header class="{escape(kind)}"><div class="verdict">{escape(verdict)}</div>'
        f'<div><h1>{escape(title)}</h1><p class="story">{escape(story)}</p>'
        f'<p class="quiet">{escape(description)}</p></div></header>'
    )


def tiles(rows: Iterable[tuple[str, str]]) -> str:
    cells = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in rows)
    return f'<dl class="tiles">{"".join(cells)}</dl>'


def table(
    rows: Iterable[Sequence[str]], header: Sequence[str] = (), last_is_code: bool = False
) -> str:
    def cell(text: str) -> str:
        is_bad = text == "fired" or text.startswith(("NOT MET", "false alarm: "))
        kind = ' class="bad"' if is_bad else ' class="good"' if text == "met" else ""
        return f"<td{kind}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    head = f"<tr>{head}</tr>" if head else ""
    kind = ' class="code"' if last_is_code else ""
    return f'<div class="scroll"><table{kind}>{head}{body}</table></div>'


def matrix(corner: str, rows: list[str], columns: list[str], counts: list[list[int]]) -> str:
    """Counts, green where the row's name is the column's and red elsewhere."""
    lines = ["".join(f"<th>{escape(name)}</th>" for name in (corner, *columns))]
    for name, line in zip(rows, counts, strict=True):
        cells = (
            f'<td class="{"hit" if column == name else "miss"}">{count:,}</td>'
            if count
            else "<td>0</td>"
            for column, count in zip(columns, line, strict=True)
        )
        lines.append(f"<th>{escape(name)}</th>{''.join(cells)}")
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scroll"><table class="matrix">{body}</table></div>'


def grid(parts: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(parts)}</div>'


def plot(figure: dict[str, Any], linked: bool = True) -> str:
    """Plots that are `linked` zoom together along time."""
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    kind = "plot linked" if linked else "plot"
    return f'<div class="{kind}"><script type="application/json">{data}</script></div>'


def section(title: str, caption: str, *parts: str) -> str:
    heading = f'<h2>{escape(title)}</h2><p class="quiet">{escape(caption)}</p>'
    return f"<section>{heading}{''.join(parts)}</section>"


def bullets(lines: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"<ul>{items}</ul>" if items else ""


def warnings(lines: Sequence[str]) -> str:
    return section("Warnings", "", bullets(lines)) if lines else ""


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def folded(title: str, text: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{preformatted(text)}</details>"


def document(title: str, parts: Iterable[str]) -> str:
    style, script = (
        Path(__file__).with_name(f"report.{kind}").read_text() for kind in ("css", "js")
    )
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{style}</style></head>"
        f"<body><main>{''.join(parts)}</main>"
        f"<script>{get_plotlyjs()}</script><script>{script}</script></body></html>"
    )
