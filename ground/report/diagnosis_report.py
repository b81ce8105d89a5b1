"""The part of a run's report that shows how the flight side reached its conclusions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fsw.fdir.bank import SURE
from ground.devices.registry import ACTUATORS
from ground.report import page
from ground.report.drawing import Drawing, Section
from ground.report.plots import COLOURS

_PAIRS = ((1, 3), (1, 4), (2, 3), (2, 4))
_GROUP_ERROR = "thruster{}_group_rad_s"
_GROUPS = ("kinematic", "dynamic, x", "dynamic, y", "dynamic, z")


def _is_flat(traces: list[Any]) -> bool:
    return not any(any(trace["y"]) for trace in traces)


def _estimates(drawing: Drawing) -> Iterator[Section]:
    def compared(pattern: str, unit: str, factor: float = 1, always: bool = True) -> str:
        true = drawing.lines("bench", pattern, factor)
        estimated = drawing.lines("flight", pattern, factor, " estimated")
        is_shown = always or not _is_flat(true + estimated)
        return drawing.compared(true, estimated, unit) if is_shown else ""

    actuators = (
        compared(f"{kind.unit_parts[0]}{{}}_effectiveness", "effectiveness")
        + compared(fault.columns, f"{fault.title}, {fault.unit}", fault.factor)
        for kind in ACTUATORS
        if (fault := kind.fault)
    )
    yield (
        "Fault: true against estimated",
        "Broad bands are the bench's truth, and dotted lines are the flight side's estimate. "
        "A loss shows as a fault only while its actuator is commanded.",
        "".join(actuators)
        + compared("gyro{}_offset_rad_s", "gyro error, rad/s", always=False)
        + compared("tachometer{}_offset_rad_s", "tachometer error, rad/s", always=False)
        + compared("direction{}_offset", "distance from its twin", always=False)
        + compared("tracker_offset_{}_rad", "tracker error, rad", always=False),
    )


def _signatures(
    drawing: Drawing, faults: list[str], rows: dict[str, tuple[str, list[bool]]]
) -> str:
    """`rows` gives each residual's column, and which of the faults can move it."""
    lines = []
    for name, (column, moved) in rows.items():
        peak = float(np.nanmax(drawing.series["flight", column][1]))
        marks = ["X" if can else "\N{MIDDLE DOT}" for can in moved]
        lines.append((name, *marks, f"{peak:.3g}", "fired" if peak > 1 else "quiet"))
    return page.table(lines, ("", *faults, "peak / threshold", "in this run"))


def _geometric(drawing: Drawing) -> Iterator[Section]:
    scenario, plots, rows = drawing.recording.scenario, [], {}
    axes = scenario["model"]["wheels"]["axes"] or scenario["wheels"]["axes"]
    for group, title in enumerate(_GROUPS):
        traces = []
        for pair, colour, number in zip(_PAIRS, COLOURS, range(4 * group + 1, 17), strict=False):
            column = f"residual{number}_ratio"
            traces.append(drawing.line(f"r{number}", ("flight", column), colour))
            wheels = [group > 0 and abs(axis[group - 1]) < 1 - 1e-9 for axis in axes]
            rows[f"r{number}"] = column, [*(n in pair for n in (1, 2, 3, 4)), True, *wheels]
        plots.append(drawing.ratios(traces, title))
    caption = "Baldi's sixteen, over their thresholds: one line for each pair of direction sensors."
    yield "Drag-decoupled residuals", caption, "".join(plots)
    faults = [
        *(f"direction{n}" for n in (1, 2, 3, 4)),
        "gyro",
        *(f"wheel{n + 1}" for n in range(len(axes))),
    ]
    caption = "X marks a residual that the fault can move. The fault must fit all that fired."
    yield "Signature matrix", caption, _signatures(drawing, faults, rows)


def _bank(drawing: Drawing) -> Iterator[Section]:
    count = len(drawing.recording.scenario["wheels"]["axes"])
    faults = [*(f"wheel{n + 1}" for n in range(count)), "gyro1", "gyro2", "gyro3"]
    rows = {
        name: (f"bank_{name}_ratio", [fault != name for fault in faults])
        for name in ["global", *faults]
    }
    traces = [
        drawing.line(
            name,
            ("flight", column),
            COLOURS[index - 1 if index <= count else index - count - 1],
            dash="dot" if "gyro" in name else "solid",
        )
        for index, (name, (column, _)) in enumerate(rows.items())
    ]
    caption = "The global observer raises the alarm. The one that stays quiet names the fault."
    yield "Observer bank", caption, drawing.ratios(traces)
    caption = "X marks an observer that the fault moves."
    yield "Signature matrix of the bank", caption, _signatures(drawing, faults, rows)
    yield (
        "Reconstructed torque",
        "On the body: outside torque, and what faulty wheels fail to give.",
        drawing.plot(drawing.lines("flight", "sliding_{}_nm"), "sliding mode, N m")
        + drawing.plot(drawing.lines("flight", "twisting_{}_nm"), "super-twisting, N m"),
    )


def _unknown_input(drawing: Drawing, design: dict[str, Any]) -> Iterator[Section]:
    groups = [
        drawing.line(
            ", ".join(str(member + 1) for member in group), key, COLOURS[index % len(COLOURS)]
        )
        for index, group in enumerate(design["groups"])
        if (key := ("flight", _GROUP_ERROR.format(group[0] + 1))) in drawing.series
    ]
    yield (
        "Fonod's detector and observer bank",
        "The test on position raises the alarm. Each observer is blind to the thrusters named.",
        drawing.ratios(drawing.lines("flight", "likelihood_ratio"), "statistic / threshold")
        + drawing.plot(groups, "rate error, rad/s", type="log", range=(-6, -2), dtick=1),
    )


def _worst(drawing: Drawing, suffix: str, least: float) -> list[Any]:
    """The parts whose column rises highest above `least`, as many as there are colours."""
    peaks = {
        name: float(np.nanmax(values, initial=0.0))
        for (channel, name), (_, values) in drawing.series.items()
        if channel == "diagnosis" and name.endswith(suffix)
    }
    names = sorted((name for name in peaks if peaks[name] > least), key=lambda name: -peaks[name])
    return [
        drawing.line(name.removesuffix(suffix), ("diagnosis", name), colour)
        for name, colour in zip(names, COLOURS, strict=False)
    ]


def _test(drawing: Drawing) -> Iterator[Section]:
    yield (
        "Fault probability",
        f"Of each part that the test came to suspect. One is isolated at {SURE:g}.",
        drawing.plot(_worst(drawing, "_fault_probability", 1 - SURE), "probability"),
    )
    yield (
        "Innovations",
        "The sensors that were furthest from the filter's prediction. Above 1 is an outlier.",
        drawing.ratios(_worst(drawing, "_test_ratio", 0.0), "test ratio"),
    )


def diagnosis_sections(drawing: Drawing) -> Iterator[Section]:
    yield from _estimates(drawing)
    yield from _test(drawing)
    patterns = (f"{kind.unit_parts[0]}{{}}_exceedance" for kind in ACTUATORS)
    yield (
        "Residuals",
        "The log-likelihood ratio for a fault in each actuator, over the one that isolates it.",
        "".join(drawing.ratios(drawing.lines("flight", pattern)) for pattern in patterns),
    )
    yield (
        "Gyro against attitude",
        "The attitude sensor's innovation on each axis, over the gate for outliers.",
        drawing.ratios(drawing.lines("flight", "kinematic_{}_ratio")),
    )
    if ("flight", "residual1_ratio") in drawing.series:
        yield from _geometric(drawing)
    if ("flight", "bank_global_ratio") in drawing.series:
        yield from _bank(drawing)
    for design in (drawing.recording.table or {"design": {}})["design"].values():
        if isinstance(design, dict) and "observers" in design:
            yield from _unknown_input(drawing, design)
