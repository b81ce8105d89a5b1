"""Which columns the console plots. Every label is ours, because Plotly reads tags in labels."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fsw.core.channels import columns
from fsw.core.records import Floats
from ground.devices.body import POINTING
from ground.devices.kind import Plot, matching
from ground.devices.registry import PLOTS
from ground.report.plots import COLOURS
from ground.running.assembly import CHANNELS
from ground.scenario.schema import Scenario

Key = tuple[str, str]  # channel and column
Series = tuple[Floats, Floats]  # times and values

_LABELS = {"error_rad": "error", "singularity": "measure", "lateral_m": "offset", "fuel_kg": "fuel"}


class Chart(NamedTuple):
    plot: Plot
    columns: dict[str, str]  # by label
    tolerance: float | None  # drawn as a level, on a logarithmic axis


def charts_for(scenario: Scenario) -> list[Chart]:
    fitted, tolerance = scenario.fitted, math.degrees(scenario.requirements.tolerance)
    names = {name: [c.name for c in columns(channel, fitted)] for name, channel in CHANNELS.items()}
    return [
        Chart(plot, {_LABELS.get(label, label): name for label, name in found.items()}, level)
        for plot, level in ((POINTING, tolerance), *((plot, None) for plot in PLOTS))
        if plot.is_live and (found := matching(plot.columns, names[plot.channel]))
    ]


def plotted_keys(charts: list[Chart]) -> list[Key]:
    return [(chart.plot.channel, name) for chart in charts for name in chart.columns.values()]


def _line(index: int, label: str, series: Series, factor: float) -> dict[str, Any]:
    times, values = series
    return {
        "label": label,
        "colour": COLOURS[index % len(COLOURS)],
        "times": times.round(4).tolist(),
        "values": [float(f"{value:.5g}") for value in (values * factor).tolist()],
    }


def fill(charts: list[Chart], series_of: Callable[[Key], Series]) -> list[dict[str, Any]]:
    return [
        {
            "title": plot.title,
            "unit": plot.unit,
            "tolerance": tolerance,
            "has_lanes": plot.style == "pulses",
            "lines": [
                _line(index, label, series_of((plot.channel, name)), plot.factor)
                for index, (label, name) in enumerate(names.items())
            ],
        }
        for plot, names, tolerance in charts
    ]
