"""A parameter table's design, in words."""

from typing import Any

from fsw.devices.model import UNLIMITED
from ground.devices.registry import ACTUATORS
from ground.report.wording import Row, amount


def design_rows(table: dict[str, Any]) -> list[Row]:
    design = table["design"]
    problem, checked, gain = design["problem"], design["verification"], design["gain"]

    def diagonal(first: int) -> str:
        return ", ".join(f"{gain[axis][first + axis]:.4g}" for axis in range(3))

    rows = [
        ("Method", table["designed_for"]["control"]["method"]),
        ("Attitude gain", f"{diagonal(0)} N m (diagonal)"),
        ("Rate gain", f"{diagonal(3)} N m s (diagonal)"),
    ]
    poles = (
        f"decay at least {checked['slowest_decay_rad_s']:.3g} rad/s, "
        f"modulus at most {checked['largest_pole_rad_s']:.3g}"
    )
    if design["gamma"] is not None:
        cases = len(problem["health_cases"])
        polytope = f"\N{PLUS-MINUS SIGN}{problem['momentum_nms']:g} N m s on each axis"
        rows += [
            (
                "Vertices",
                f"{checked['vertices']}: {polytope}, {cases} health case{'s' * (cases > 1)}",
            ),
            (
                "Norm",
                f"{checked['norm']:.4g} at the worst vertex; LMI bound {design['gamma']:.4g}",
            ),
        ]
        poles += f" (asked: {problem['decay_rad_s']:.3g} and {problem['radius_rad_s']:.3g})"
    sampled = f"spectral radius {checked['sampled_radius']:.5f} at {1 / problem['period_s']:g} Hz"
    rows += [("Poles", poles), ("With lag and delay", f"stable, {sampled}")]
    kinds = [kind for kind in ACTUATORS if table["designed_for"].get(kind.table)]
    if len(kinds) > 1:
        in_line = sorted(kinds, key=lambda kind: kind.priority)
        rows.append(("Allocation", ", then ".join(kind.noun for kind in in_line)))
    unloading = table["parameters"].get("unloading")
    if unloading and unloading["start_above_nms"] < UNLIMITED / 10:
        text = (
            "from {start_above_nms:.3g} to {stop_below_nms:.3g} N m s, by {max_torque_nm:.3g} N m"
        )
        rows.append(("Unloading", text.format_map(unloading)))
    for kind in kinds:
        if kind.design.offline:
            rows += kind.design.offline.rows(design[kind.table])
    rate = table["designed_for"]["diagnosis"]["false_alarm_rate"]
    return [
        *rows,
        ("Thresholds", f"for at most {rate:g} false alarms an hour from the stated noise"),
        *(
            (f"Smallest {size['part']} {size['kind']}", amount(size["value"], size["unit"]))
            for size in table["smallest_faults"]
        ),
    ]
