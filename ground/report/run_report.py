"""The report on one run: the verdict first, then the evidence for it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ground.devices.body import POINTING
from ground.devices.kind import Plot
from ground.devices.registry import ACTUATORS, PLOTS
from ground.files import write_text
from ground.recording.reader import Recording
from ground.report import page, plots, wording
from ground.report.approach_report import corridor_sections
from ground.report.design_wording import design_rows
from ground.report.diagnosis_report import diagnosis_sections
from ground.report.drawing import Drawing, Section

_MOST_SPANS = 200
_BEYOND = "Asked for, but beyond the actuators: brief in a fast slew, lasting once they are full."
_UNALLOCATED = Plot("Unallocated torque", _BEYOND, "flight", "unallocated_{}_nm", "N m")


def _momentum(drawing: Drawing) -> Section:
    caption, spans, since_s = "Of all rotors, in body axes.", list[Any](), None
    for event in (*drawing.recording.events, {"event": "dump_ended", "time_s": drawing.end_s}):
        if event["event"] == "dump_started":
            since_s = event["time_s"]
        elif event["event"] == "dump_ended" and since_s is not None:
            spans, since_s = [*spans, plots.span(since_s, event["time_s"])], None
    if spans:
        caption += " They are unloaded in the shaded stretches."
    traces = drawing.lines("truth", "stored_{}_nms")
    if traces:
        traces.append(drawing.line("size", ("truth", "stored_nms"), plots.GREY, dash="dash"))
    return "Stored momentum", caption, drawing.plot(traces, "N m s", spans=spans[:_MOST_SPANS])


def _evidence(drawing: Drawing) -> Iterator[Section]:
    """A section with no content is left out."""
    scenario = drawing.recording.scenario
    is_flown = not scenario["open_loop"] and any(scenario.get(kind.table) for kind in ACTUATORS)
    if is_flown:
        tolerance = math.degrees(scenario["requirements"]["tolerance"])
        error = drawing.lines(POINTING.channel, POINTING.columns, POINTING.factor)
        caption = (
            f"True angle from the planned attitude; dashed is the {tolerance:g} deg tolerance. "
            "Dotted lines mark injection (red), isolation (amber), and from when "
            "the error stays within tolerance (green). "
            "Drag to zoom all plots together."
        )
        if drawing.window != (0.0, drawing.end_s):
            caption += " The eventful part is shown; double-click for the whole run."
        yield POINTING.title, caption, drawing.plot(error, "deg", [tolerance], type="log", dtick=1)
    yield from corridor_sections(drawing)
    # Without flight software nothing is meant, so there is no error to put on a log scale.
    yield from (drawing.section(plot) for plot in PLOTS if is_flown or plot.style != "log")
    yield _momentum(drawing)
    yield from diagnosis_sections(drawing)
    yield drawing.section(_UNALLOCATED)
    if drawing.story():
        yield (
            "Timeline",
            "What was injected, and what the flight side concluded.",
            drawing.timeline(),
        )


def write_report(source: Path, out: Path) -> None:
    recording = Recording(source)
    drawing = Drawing(recording)
    scenario, summary = recording.scenario, recording.summary
    name, description = scenario["name"], scenario["description"]
    facts = [("Rate", f"{scenario['rate']:g} Hz"), ("Seed", str(scenario["seed"]))]
    if summary is None:
        story = f"The recording ends at {drawing.end_s:g} s, before the run was judged."
        parts = [page.banner(name, "INCOMPLETE", story, description)]
    else:
        parts = [
            page.banner(name, wording.verdict(summary), wording.story(summary), description),
            page.warnings(summary.get("warnings", ())),
            page.tiles(wording.figure_rows(summary)),
        ]
        if rows := wording.requirement_rows(summary):
            header = ("Requirement", "Required", "Measured", "Result")
            parts.append(page.section("Requirements", "", page.table(rows, header)))
        if isolations := wording.isolation_rows(summary):
            caption = "Each time that the flight side named a part, and what the judge made of it."
            table = page.table(isolations, wording.ISOLATION_HEADER)
            parts.append(page.section("Isolations", caption, table))
        facts += [*wording.timing_rows(summary), ("Digest", summary["digest"] or "none")]
    parts += [page.section(*section) for section in _evidence(drawing) if section[2]]
    if recording.table is not None:
        caption = "Checked after solving, at every vertex, without the solver."
        parts.append(page.section("Gains", caption, page.table(design_rows(recording.table))))
    settings = page.folded("The scenario, in SI units", json.dumps(scenario, indent=1))
    parts.append(page.section("Run", "", page.table(facts), settings))
    write_text(out, page.document(f"{name}: Polhode run report", parts))
