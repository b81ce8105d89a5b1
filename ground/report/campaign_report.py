"""The report on a campaign: rates first, then envelopes, distributions and the worst cases."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ground.campaign.tally import Tally
from ground.campaign.worker import SAMPLES, enveloped
from ground.devices.body import POINTING
from ground.devices.kind import Plot
from ground.files import write_text
from ground.report import campaign_wording as wording
from ground.report import page, plots
from ground.report.plots import COLOURS, RED
from ground.scenario.schema import Scenario


def _envelope(scenario: Scenario, tally: Tally, row: int, plot: Plot) -> str:
    times = np.linspace(0, scenario.duration, SAMPLES + 1)

    def curve(name: str, percent: float, colour: str, **style: Any) -> dict[str, Any]:
        return plots.line(
            name, times, tally.envelopes.percentile(percent)[row] * plot.factor, colour, **style
        )

    band = {"fill": "tonexty", "fillcolor": "rgba(0,114,178,0.18)"}
    traces = [
        curve("5th percentile", 5, COLOURS[0], width=0) | {"showlegend": False},
        curve("5th to 95th percentile", 95, COLOURS[0], width=0) | band,
        curve("median", 50, COLOURS[0], width=2),
        curve("worst", 0 if plot.style == "least" else 100, RED),
    ]
    x_axis = {"title": "time, s", "exponentformat": "none"}
    caption, levels, y_axis = plot.caption, [], dict[str, Any](title=plot.unit)
    if plot is POINTING:
        limit = math.degrees(scenario.requirements.tolerance)
        caption = f"Over all cases, at {SAMPLES + 1} instants. Dashed is the {limit:g} deg limit."
        levels, y_axis = [plots.level(limit)], y_axis | {"type": "log", "dtick": 1}
    drawn = page.plot(plots.figure(traces, x_axis, y_axis, levels, 300))
    return page.section(plot.title, caption, drawn)


def _histograms(tally: Tally) -> str:
    drawn = []
    for name, (label, unit, factor) in wording.FIGURES.items():
        values = np.array(tally.figures[name]) * factor
        if name == "plan_ends_s" and len(set(tally.figures[name])) < 2:
            continue
        if (values := values[np.isfinite(values)]).any():
            low, high = values.min(), values.max()
            margin = 0.0 if high - low > 1e-9 * high else max(0.1 * high, 1e-12)
            counts, edges = np.histogram(values, 30, (max(low - margin, 0), high + margin))
            bars = {
                "type": "bar",
                "x": plots.rounded((edges[1:] + edges[:-1]) / 2, 7),
                "y": counts.tolist(),
            }
            bars |= {"name": "cases", "marker": {"color": COLOURS[0]}}
            x_axis = {"title": f"{label}, {unit}".strip(", ")}
            figure = plots.figure([bars], x_axis, {"title": "cases"}, height=220, bargap=0.05)
            drawn.append(page.plot(figure, linked=False))
    return page.grid(drawn)


def _confusion(tally: Tally) -> str:
    injected, named = (
        sorted({pair[side] for pair in tally.confusion}, key=lambda name: (name == "none", name))
        for side in (0, 1)
    )
    named += ["none"] * ("none" not in named)
    cells = [[tally.confusion[row, column] for column in named] for row in injected]
    return page.matrix("Injected \\ named", injected, named, cells)


def _dispersions(scenario: Scenario) -> str:
    rows = []
    for dispersion in scenario.dispersions:
        stated = dispersion.model_dump(exclude_defaults=True, exclude={"key"})
        law = ", ".join(
            f"{name} {json.dumps(value, ensure_ascii=False)}" for name, value in stated.items()
        )
        rows.append((dispersion.key, law.replace('"', "").replace(" true", "")))
    return page.table([*rows, ("seed", f"{scenario.seed}; every case has its own noise")])


def _requirements(summary: dict[str, Any]) -> str:
    if not (rows := wording.requirement_rows(summary)):
        return ""
    table = page.table(rows, wording.REQUIREMENT_HEADER)
    return page.section("Requirements", "Any other was met in every case.", table)


def write_campaign_report(
    scenario: Scenario, summary: dict[str, Any], tally: Tally, out: Path
) -> None:
    title = f"{scenario.name}: {summary['runs']:,} cases"
    parts = [
        page.banner(title, wording.verdict(summary), wording.story(summary), scenario.description),
        page.warnings(summary.get("warnings", ())),
        _requirements(summary),
        page.section(
            "Rates",
            "Intervals are Wilson's. A case that did not finish counts as failed and unsettled. "
            "A figure covers the cases that have one, so a fault never isolated gives no time.",
            page.table(wording.rate_rows(summary), wording.RATE_HEADER),
            page.table(wording.figure_rows(summary), wording.FIGURE_HEADER),
        ),
        *(_envelope(scenario, tally, *row) for row in enumerate(enveloped(scenario))),
        page.section(
            "Distributions",
            "Each leaves out the cases that have no such figure.",
            _histograms(tally),
        ),
        page.section(
            "Confusion matrix",
            "Faults by the part that had them and the part that was named.",
            _confusion(tally),
        ),
    ]
    if sizes := wording.size_rows(summary):
        caption = "A fault shows only while its part is worked, so the two sizes can overlap."
        parts.append(page.section("Fault size", caption, page.table(sizes, wording.SIZE_HEADER)))
    worst = ("Case", "Fault", "Named", "On the plan from", "Result", "Run it alone")
    parts += [
        page.section(
            "Worst cases",
            "Each command flies that case again, bit for bit, over any --link, and reports on it.",
            page.table(wording.worst_rows(summary), worst, last_is_code=True),
        ),
        page.section(
            "What varied",
            f"Gains were designed once, for the nominal craft. Digest: {summary['digest']}",
            page.bullets(summary.get("varied", ())),
            _dispersions(scenario),
            page.folded("The nominal scenario, in SI units", scenario.model_dump_json(indent=1)),
        ),
    ]
    write_text(out, page.document(f"{scenario.name}: Polhode campaign report", parts))
