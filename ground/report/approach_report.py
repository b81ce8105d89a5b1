"""The part of a run's report that shows an approach: its corridor and the capture."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ground.report import page, plots
from ground.report.drawing import Drawing, Section
from ground.report.plots import COLOURS, GREEN, GREY, RED


def _corridor(drawing: Drawing, approach: dict[str, Any], radius_m: float) -> str:
    times = np.linspace(0, drawing.end_s, 600)
    position = np.column_stack(
        [np.interp(times, *drawing.series["truth", f"{a}_m"]) for a in "xyz"]
    )
    along = np.array(approach["direction"])
    distance = -position @ along
    # The two axes of the orbit's frame that are most nearly across the approach.
    first, second = sorted(np.argsort(np.abs(along))[:2])
    across = position + np.outer(distance, along)
    ends = np.array([distance.max(), 0.0])
    wall = radius_m + math.tan(approach["corridor"]) * ends
    traces = [
        plots.line("corridor", ends, sign * wall, GREY, dash="dash") | {"showlegend": sign > 0}
        for sign in (1, -1)
    ]
    traces += [
        plots.line("xyz"[axis], distance, across[:, axis], COLOURS[axis])
        for axis in (first, second)
    ]
    reach_m = 2.5 * max(radius_m, float(np.abs(across).max()), 1e-3)
    x_axis = {"title": "distance to go, m", "autorange": "reversed"}
    side = plots.figure(
        traces, x_axis, {"title": "offset, m", "range": (-reach_m, reach_m)}, hovermode="closest"
    )

    turn, last = np.linspace(0, math.tau, 90), across[distance < 5]
    traces = [
        plots.line("limit", radius_m * np.cos(turn), radius_m * np.sin(turn), GREY, dash="dash"),
        plots.line("last 5 m", last[:, first], last[:, second], COLOURS[0]),
    ]
    if distance[-1] < 1e-6:
        colour = GREEN if np.linalg.norm(across[-1]) <= radius_m else RED
        end = plots.line("arrival", across[-1:, first], across[-1:, second], colour)
        traces.append(end | {"mode": "markers", "marker": {"size": 10, "color": colour}})
    y_axis = {"title": f"{'xyz'[second]}, m", "scaleanchor": "x"}
    face = plots.figure(
        traces, {"title": f"{'xyz'[first]}, m"}, y_axis, height=360, hovermode="closest"
    )
    return page.plot(side, linked=False) + page.plot(face, linked=False)


def corridor_sections(drawing: Drawing) -> Iterator[Section]:
    scenario = drawing.recording.scenario
    if (approach := scenario.get("approach")) and ("truth", "x_m") in drawing.series:
        drawn = _corridor(drawing, approach, scenario["requirements"]["lateral_offset"] or 0.0)
        caption = "True offsets from the line of approach, then end on."
        yield "Corridor and capture target", caption, drawn
