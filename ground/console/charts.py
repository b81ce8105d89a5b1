"""Which columns the console plots. Every label is ours, because Plotly reads tags in labels."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fsw.core.records import Floats
from ground.report.plots import COLOURS
from ground.scenario.schema import Scenario
from ground.scenario.units import RPM_PER_RAD_S

Key = tuple[str, str]  # channel and column
Series = tuple[Floats, Floats]  # times and values

_DEGREES = 180 / math.pi


class Chart(NamedTuple):
    title: str
    unit: str
    channel: str
    columns: dict[str, str]  # by label
    factor: float = 1.0
    tolerance: float | None = None  # drawn as a level, on a logarithmic axis
    has_lanes: bool = False  # for pulses, which would hide one another


def _axes(pattern: str) -> dict[str, str]:
    return {axis: pattern.format(axis) for axis in "xyz"}


def _units(pattern: str, count: int) -> dict[str, str]:
    return {str(number): pattern.format(number) for number in range(1, count + 1)}


def charts_for(scenario: Scenario) -> list[Chart]:
    counts, tolerance = scenario.devices.counts, scenario.requirements.tolerance * _DEGREES
    charts = [
        Chart("Pointing error", "deg", "bench", {"error": "error_rad"}, _DEGREES, tolerance),
        Chart("Body rate", "deg/s", "truth", _axes("w{}_rad_s"), _DEGREES),
    ]
    if count := counts["wheel"]:
        charts += [
            Chart(
                "Wheel speed", "rpm", "truth", _units("wheel{}_speed_rad_s", count), RPM_PER_RAD_S
            ),
            Chart("Wheel torque", "mN m", "bench", _units("wheel{}_torque_nm", count), 1e3),
        ]
    if count := counts["gimbal"]:
        charts += [
            Chart("Gimbal angle", "deg", "truth", _units("gimbal{}_angle_rad", count), _DEGREES),
            Chart("Singularity measure", "det(AA')", "bench", {"measure": "singularity"}),
        ]
    if count := counts["thruster"]:
        duties = _units("thruster{}_duty", count)
        charts += [
            Chart("Position", "m", "truth", _axes("{}_m")),
            Chart("Off the line of approach", "m", "bench", {"offset": "lateral_m"}),
            Chart("Thruster duty", "%", "bench", duties, 100, has_lanes=True),
            Chart("Fuel used", "kg", "bench", {"fuel": "fuel_kg"}),
        ]
    return charts


def plotted_keys(charts: list[Chart]) -> list[Key]:
    return [(chart.channel, column) for chart in charts for column in chart.columns.values()]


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
            "title": chart.title,
            "unit": chart.unit,
            "tolerance": chart.tolerance,
            "has_lanes": chart.has_lanes,
            "lines": [
                _line(index, label, series_of((chart.channel, column)), chart.factor)
                for index, (label, column) in enumerate(chart.columns.items())
            ],
        }
        for chart in charts
    ]
