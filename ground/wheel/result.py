"""What `polhode wheel test` hands back: figures, a scenario table and a plot of the fit."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ground.files import write_text
from ground.report import page, plots
from ground.report.plots import COLOURS, GREY
from ground.report.wording import amount
from ground.wheel.fit import Fit
from ground.wheel.sequence import Trace
from hil.rig.setup import Setup

RESULT_NAMES = ("wheel.toml", "summary.json", "trace.csv", "report.html")
# The figures that come with a bound, and how wide it may be without a warning.
_DOUBTED = {
    "inertia_kg_m2": ("inertia", 0.02),
    "coulomb_friction_nm": ("Coulomb friction", 0.1),
    "viscous_friction_nm_s": ("viscous friction", 0.1),
}
# Friction below this share of the torque used is no bearing's: the drive is cancelling it.
_NO_FRICTION = 0.002
_ZERO_TORQUE = {
    "coasts": "the wheel coasts, and friction slows it",
    "holds speed": "the wheel holds its speed: its drive cancels friction, or it has next to none",
    "unclear": "the readings are too rough to tell whether the wheel coasts or holds its speed",
}


def _at_zero_torque(trace: Trace, fit: Fit) -> str:
    speed_rad_s = float(np.abs(trace.speeds_rad_s).max())
    friction_nm = fit.coulomb_nm + fit.viscous_nm_s * speed_rad_s
    sigma_nm = float(np.hypot(fit.doubts[1], fit.doubts[2] * speed_rad_s))
    least_nm = _NO_FRICTION * float(np.abs(trace.torques_nm).max())
    if friction_nm > max(2 * sigma_nm, least_nm):
        return "coasts"
    return "holds speed" if 2 * sigma_nm < 5 * least_nm else "unclear"


def figures(trace: Trace, fit: Fit, known_inertia: float | None) -> dict[str, Any]:
    """Speeds fix only inertia over torque, so one of the two has to be taken as given."""
    scale = 1.0 if known_inertia is None else known_inertia / fit.inertia_kg_m2
    return {
        "sign": trace.sign,
        "inertia_kg_m2": fit.inertia_kg_m2 * scale,
        "torque_scale": scale,
        "coulomb_friction_nm": fit.coulomb_nm * scale,
        "viscous_friction_nm_s": fit.viscous_nm_s * scale,
        "sigmas": dict(zip(_DOUBTED, (doubt * scale for doubt in fit.doubts), strict=True)),
        "zero_torque": _at_zero_torque(trace, fit),
        "lag_s": fit.lag_s,
        "delay_s": fit.delay_s,
        "latency_s": float(np.median(trace.round_trips_s)),
        "noise_rad_s": fit.noise_rad_s,
        "residual_rad_s": fit.residual_rad_s,
        "peak_speed_rad_s": float(np.abs(trace.speeds_rad_s).max()),
        "peak_torque_nm": float(np.abs(trace.torques_nm).max()) * scale,
    }


def cautions(found: dict[str, Any]) -> list[str]:
    scale = found["torque_scale"]
    wrong_scale = (
        f"true torque is {scale:.3g} times the device's figure, so its own limits are off by as "
        "much; check its torque constant and pole pairs, and --inertia"
    )
    return [wrong_scale] * (not 0.5 < scale < 2) + [
        f"{label} is poorly known ({found[name]:.2g}, give or take {bound:.2g}); "
        "a higher --max-speed or --max-torque, or a quicker line, would help"
        for name, (label, tolerance) in _DOUBTED.items()
        if (bound := 2 * found["sigmas"][name]) > tolerance * found[name]
    ]


def figure_rows(found: dict[str, Any]) -> list[tuple[str, str]]:
    def with_doubt(name: str, unit: str) -> str:
        return f"{found[name]:.4g} \N{PLUS-MINUS SIGN} {2 * found['sigmas'][name]:.1g} {unit}"

    return [
        ("Sign", f"{found['sign']:+d}"),
        ("Inertia", with_doubt("inertia_kg_m2", "kg m^2")),
        ("Torque scale", f"{found['torque_scale']:.4g}"),
        ("Coulomb friction", with_doubt("coulomb_friction_nm", "N m")),
        ("Viscous friction", with_doubt("viscous_friction_nm_s", "N m s")),
        ("At zero torque", _ZERO_TORQUE[found["zero_torque"]]),
        ("Lag", amount(1e3 * found["lag_s"], "ms")),
        ("Delay", amount(round(1e3 * found["delay_s"], 1), "ms")),
        ("Round trip", amount(1e3 * found["latency_s"], "ms")),
        ("Speed noise", amount(found["noise_rad_s"], "rad/s")),
        ("Misfit", amount(found["residual_rad_s"], "rad/s")),
    ]


def scenario_table(setup: Setup, found: dict[str, Any]) -> str:
    table = {"wheel": setup.number, "protocol": setup.protocol, "port": setup.port}
    table |= {"baud": setup.baud} if setup.baud else {}
    table |= {"sign": found["sign"], "max_temperature_celsius": setup.max_temperature_c}
    table |= {"stop": "spin-down" if setup.spin_down else "coast"}
    table |= {"max_bus_rise": setup.max_bus_rise_v} if setup.max_bus_rise_v else {}
    numbers = {
        "torque_scale": found["torque_scale"],
        "inertia": found["inertia_kg_m2"],
        "max_torque": setup.max_torque_nm * min(found["torque_scale"], 1.0),
        "max_speed": setup.max_speed_rad_s,
        "lag": found["lag_s"] + found["delay_s"],
        "coulomb_friction": found["coulomb_friction_nm"],
        "viscous_friction": found["viscous_friction_nm_s"],
        "noise": found["noise_rad_s"],
        "timeout": min(max(setup.timeout_s, 3 * found["latency_s"]), 2.0),
    }
    table |= {name: float(f"{value:.4g}") for name, value in numbers.items()}
    options = ", ".join(
        tomli_w.dumps({name: value}).strip() for name, value in setup.options.items()
    )
    return (
        "# From `polhode wheel test`, in SI units. Set `wheel` to the one that it replaces.\n"
        f"[[real_wheels]]\n{tomli_w.dumps(table)}" + f"options = {{ {options} }}\n" * bool(options)
    )


def _report(setup: Setup, trace: Trace, fit: Fit, found: dict[str, Any], table: str) -> str:
    def plot(title: str, *lines: Any) -> str:
        x_axis = {"title": "time, s", "range": (0, float(trace.times_s[-1]))}
        return page.plot(plots.figure(list(lines), x_axis, {"title": title}))

    times, speeds = trace.times_s, trace.speeds_rad_s
    measured = plots.line("measured", times, speeds, COLOURS[0], width=5) | {"opacity": 0.35}
    torques = trace.torques_nm * found["torque_scale"]
    story = (
        f"The model follows the wheel to {amount(fit.residual_rad_s, 'rad/s')}, "
        f"over speeds up to {amount(found['peak_speed_rad_s'], 'rad/s')}."
    )
    story += "".join(f" The {caution}." for caution in cautions(found))
    parts = [
        page.banner(f"{setup.protocol} on {setup.port}", "FITTED", story, found["firmware"]),
        page.tiles(figure_rows(found)),
        page.section(
            "Speed",
            "The fit leaves out speeds near zero, and starts afresh from the data each second.",
            plot("rad/s", measured, plots.line("fitted", times, fit.modelled_rad_s, COLOURS[5])),
        ),
        page.section(
            "Misfit",
            "Noise is as it should be. A pattern is something that the model lacks.",
            plot(
                "rad/s",
                plots.line("measured less fitted", times, speeds - fit.modelled_rad_s, GREY),
            ),
        ),
        page.section(
            "Torque",
            "As commanded.",
            plot(
                "N m", plots.line("command", trace.command_times_s, torques, COLOURS[2], shape="hv")
            ),
        ),
        page.section("Scenario table", "Also in wheel.toml.", page.preformatted(table)),
    ]
    return page.document("Polhode wheel test", parts)


def write_trace(folder: Path, trace: Trace) -> None:
    for name in RESULT_NAMES:
        (folder / name).unlink(missing_ok=True)  # an earlier wheel's, which --force replaces
    held = trace.torques_nm[(np.searchsorted(trace.command_times_s, trace.times_s) - 1).clip(0)]
    rows = np.column_stack([trace.times_s, held, trace.speeds_rad_s, trace.round_trips_s]).tolist()
    lines = ["time_s,command_nm,speed_rad_s,round_trip_s", *(",".join(map(repr, r)) for r in rows)]
    write_text(folder / "trace.csv", "\n".join(lines) + "\n")


def write_result(folder: Path, setup: Setup, trace: Trace, fit: Fit, found: dict[str, Any]) -> None:
    table = scenario_table(setup, found)
    write_text(folder / "wheel.toml", table)
    write_text(folder / "summary.json", json.dumps(found, indent=1) + "\n")
    write_text(folder / "report.html", _report(setup, trace, fit, found, table))
