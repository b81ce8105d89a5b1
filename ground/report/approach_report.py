"""The part of a run's report that shows an approach: corridor, capture, duties and fuel."""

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


def _duties(drawing: Drawing, count: int) -> str:
    """A row for each thruster. Thinning has kept each pulse's peak."""
    traces, shades = [], [[0, "#9ecae9"], [0.5, COLOURS[0]], [1, RED]]
    for number in range(1, count + 1):
        times, duties = drawing.series["bench", f"thruster{number}_duty"]
        fired = duties > 0.015
        stroke = {"width": 1.5, "color": plots.rounded(duties[fired], 2), "cmin": 0, "cmax": 0.3}
        marker = {"symbol": "line-ns", "size": 11, "line": stroke | {"colorscale": shades}}
        trace = plots.line(
            f"thruster {number}", times[fired], 0 * times[fired] + number, COLOURS[0]
        )
        text = [f"duty {duty:.2g}" for duty in duties[fired]]
        traces.append(
            trace | {"mode": "markers", "marker": marker, "text": text, "showlegend": False}
        )
    x_axis = {"title": "time, s", "range": drawing.window}
    y_axis = {"title": "thruster", "dtick": 1, "range": (count + 0.7, 0.3)}
    return page.plot(
        plots.figure(traces, x_axis, y_axis, height=110 + 20 * count, hovermode="closest")
    )


def approach_sections(drawing: Drawing) -> Iterator[Section]:
    scenario, table = drawing.recording.scenario, drawing.recording.table
    if not scenario.get("thrusters") or ("truth", "x_m") not in drawing.series:
        return
    if approach := scenario["approach"]:
        drawn = _corridor(drawing, approach, scenario["requirements"]["lateral_offset"] or 0.0)
        yield (
            "Corridor and capture target",
            "True offsets from the line of approach, then end on.",
            drawn,
        )
    else:
        yield (
            "Position",
            "True, in the orbit's frame.",
            drawing.plot(drawing.per_axis("truth", "{}_m"), "m"),
        )
    yield (
        "Velocity",
        "True, in the orbit's frame.",
        drawing.plot(drawing.per_axis("truth", "v{}_m_s"), "m/s"),
    )
    caption = "A mark for each pulse that was really given. Darker is longer, and red is 30% duty."
    yield "Duties", caption, _duties(drawing, len(scenario["thrusters"]["positions"]))
    yield (
        "Fuel",
        "Check firing included.",
        drawing.plot(drawing.single("bench", "fuel_kg", factor=1e3), "g"),
    )
    if table is None or "observers" not in (design := table["design"]["thrusters"]):
        return
    groups = [
        drawing.line(
            ", ".join(str(member + 1) for member in group), key, COLOURS[index % len(COLOURS)]
        )
        for index, group in enumerate(design["groups"])
        if (key := ("flight", f"thruster{group[0] + 1}_group_rad_s")) in drawing.series
    ]
    yield (
        "Fonod's detector and observer bank",
        "The test on position raises the alarm. Each observer is blind to the thrusters named.",
        drawing.ratios(drawing.single("flight", "likelihood_ratio"), "statistic / threshold")
        + drawing.plot(groups, "rate error, rad/s", type="log", range=(-6, -2), dtick=1),
    )
