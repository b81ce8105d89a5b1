"""Plotly figures as plain dictionaries."""

from typing import Any

import numpy as np

from fsw.core.records import Floats

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c8200", "#444444")
GREEN, RED, AMBER, GREY = "#17753d", "#b3261e", "#b26a00", "#7a8594"

Figure = dict[str, Any]


def thin(times: Floats, values: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Keep the lowest and highest sample between each pair of edges, so that no peak is lost."""
    if len(times) <= 2 * len(edges):
        return times, values
    starts = np.unique(np.searchsorted(times, np.append(edges[edges <= times[-1]], times[0])))
    lengths, kept = np.diff(starts, append=len(times)), [np.array([0, len(times) - 1])]
    for extreme in (np.fmin, np.fmax):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        firsts = np.searchsorted(hits, starts)
        kept.append(hits[firsts[firsts < len(hits)]])
    chosen = np.unique(np.concatenate(kept))
    return times[chosen], values[chosen]


def rounded(values: Floats, digits: int = 5) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if abs(v) < np.inf else None for v in values.tolist()]


def line(name: str, times: Floats, values: Floats, colour: str, **style: Any) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": rounded(times, 9),
        "y": rounded(values),
        "line": {"color": colour, "width": 1.4, **style},
    }


def level(value: float, colour: str = GREY) -> dict[str, Any]:
    style = {"color": colour, "width": 1, "dash": "dash"}
    return {
        "type": "line",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": value,
        "y1": value,
        "line": style,
    }


def moment(time_s: float, colour: str) -> dict[str, Any]:
    style = {"color": colour, "width": 1, "dash": "dot"}
    return {
        "type": "line",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "x0": time_s,
        "x1": time_s,
        "line": style,
    }


def figure(
    traces: list[dict[str, Any]],
    x_axis: dict[str, Any],
    y_axis: dict[str, Any],
    shapes: list[dict[str, Any]] | None = None,
    height: int = 270,
    **layout: Any,
) -> Figure:
    def axis(given: dict[str, Any]) -> dict[str, Any]:
        plain = {
            "gridcolor": "#eceef1",
            "zeroline": False,
            "linecolor": "#c5cbd3",
            "showline": True,
        }
        title = {"text": given.get("title", ""), "standoff": 6}
        return plain | {"exponentformat": "e"} | given | {"title": title}

    return {
        "data": traces,
        "layout": {
            "height": height,
            "margin": {"l": 84, "r": 14, "t": 30, "b": 44},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "tracegroupgap": 0},
            "hovermode": "x unified",
            "xaxis": axis(x_axis),
            "yaxis": axis(y_axis),
            "shapes": shapes or [],
            **layout,
        },
    }


def span(start_s: float, end_s: float) -> dict[str, Any]:
    fill = {"type": "rect", "fillcolor": "#eceef1", "line": {"width": 0}, "layer": "below"}
    return moment(start_s, GREY) | fill | {"x1": end_s}
