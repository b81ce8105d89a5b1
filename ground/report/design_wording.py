"""A parameter table's design, in words."""

from typing import Any

from ground.report.wording import Row, amount


def _thruster_rows(design: dict[str, Any]) -> list[Row]:
    def numbers(members: Any) -> str:
        return ", ".join(str(member + 1) for member in members)

    def weakest(found: list[float]) -> str:
        return f"{min(found[:3]):.4g} N and {min(found[3:]):.4g} N m"

    after = design["authority_after_loss"]
    fatal = numbers(index for index, found in enumerate(after) if min(found) == 0)
    worst = (
        f"controllable, with at least {weakest([min(axis) for axis in zip(*after, strict=True)])}"
    )
    fired = [
        [index for index, duty in enumerate(duties) if duty] for duties in design["check_sets"]
    ]
    rows = [
        ("Torque groups", "; ".join(map(numbers, design["groups"]))),
        ("Weakest axis", weakest(design["authority"])),
        ("After one loss", f"NOT controllable without any of {fatal}" if fatal else worst),
        ("Check firings", "; ".join(map(numbers, fired))),
    ]
    if "observers" in design:
        checks = [observer["verification"] for observer in design["observers"]]
        leak, seen = max(c["leak"] for c in checks), min(c["least_seen"] for c in checks)
        text = f"each sees at most {leak:.1g} of its own group and at least {seen:.2g} of any other"
        rows += [
            ("Lipschitz constant", f"{design['lipschitz_per_s']:.3g} 1/s"),
            ("Observers", text),
        ]
    return rows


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
    rows += _thruster_rows(design["thrusters"]) if "thrusters" in design else []
    rate = table["designed_for"]["diagnosis"]["false_alarm_rate"]
    return [
        *rows,
        ("Thresholds", f"for at most {rate:g} false alarms an hour from the stated noise"),
        *(
            (f"Smallest {size['part']} {size['kind']}", amount(size["value"], size["unit"]))
            for size in table["smallest_faults"]
        ),
    ]
