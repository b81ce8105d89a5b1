"""The report on one run: the verdict first, then the evidence for it."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

from ground.files import write_text
from ground.recording.reader import Recording
from ground.report import page, wording
from ground.report.approach_report import approach_sections
from ground.report.design_wording import design_rows
from ground.report.diagnosis_report import diagnosis_sections
from ground.report.drawing import Drawing, Section
from ground.scenario.units import RPM_PER_RAD_S

_DEGREES = 180 / math.pi
_PER_UNIT = (
    ("Wheel torque", "What each motor really gave.", "bench", "wheel{}_torque_nm", "N m", 1),
    (
        "Wheel speed",
        "True, relative to the body.",
        "truth",
        "wheel{}_speed_rad_s",
        "rpm",
        RPM_PER_RAD_S,
    ),
    ("Gimbal angle", "True.", "truth", "gimbal{}_angle_rad", "deg", _DEGREES),
    ("Gimbal rate", "True, faults included.", "truth", "gimbal{}_rate_rad_s", "deg/s", _DEGREES),
    ("Rotor speed", "True.", "truth", "rotor{}_speed_rad_s", "rpm", RPM_PER_RAD_S),
)


def _evidence(drawing: Drawing) -> Iterator[Section]:
    """A section with no content is left out."""
    scenario, plot, per_unit = drawing.recording.scenario, drawing.plot, drawing.per_unit
    if (scenario["wheels"] or scenario.get("cmgs") or scenario.get("thrusters")) and not scenario[
        "open_loop"
    ]:
        tolerance = scenario["requirements"]["tolerance"] * _DEGREES
        error = drawing.single("bench", "error_rad", factor=_DEGREES)
        caption = (
            f"True angle from the planned attitude; dashed is the {tolerance:g} deg tolerance. "
            "Dotted lines mark injection (red), isolation (amber), and from when "
            "the error stays within tolerance (green). "
            "Drag to zoom all plots together."
        )
        if drawing.window != (0.0, drawing.end_s):
            caption += " The eventful part is shown; double-click for the whole run."
        yield "Pointing error", caption, plot(error, "deg", (tolerance,), type="log", dtick=1)
    yield from approach_sections(drawing)
    rates = drawing.per_axis("truth", "w{}_rad_s", _DEGREES)
    yield "Body rate", "True, in body axes.", plot(rates, "deg/s")
    for title, caption, channel, pattern, unit, factor in _PER_UNIT:
        yield (
            title,
            caption,
            plot(per_unit(channel, pattern, factor=factor), unit, rangemode="tozero"),
        )
    singularity = drawing.single("bench", "singularity")
    yield (
        "Singularity measure",
        "Of the units that work; zero is singular.",
        plot(singularity, "det(AA')", rangemode="tozero"),
    )
    if not scenario["open_loop"]:
        yield (
            "True torque error",
            "What the CMGs gave, less what their commands were meant to give; the largest axis.",
            plot(
                drawing.single("bench", "torque_error_nm"),
                "N m",
                type="log",
                range=(-8, 1),
                dtick=2,
            ),
        )

    yield from diagnosis_sections(drawing)
    yield (
        "Dumping",
        "The outside torque commanded.",
        plot(drawing.per_axis("flight", "dump_{}_nm"), "N m"),
    )
    yield (
        "Unallocated torque",
        "Asked for, but beyond the actuators: brief in a fast slew, lasting once they are full.",
        plot(drawing.per_axis("flight", "unallocated_{}_nm"), "N m"),
    )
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
