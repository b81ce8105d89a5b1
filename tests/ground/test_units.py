"""Units as data sheets spell them. Every expected value is worked by hand."""

import subprocess
import sys
from math import pi

import pytest

from ground.scenario.loading import load_scenario
from ground.scenario.units import to_si
from tests.support import DATA, ROOT

DEG = pi / 180
OUNCE_FORCE, POUND_FORCE, INCH = 0.45359237 * 9.80665 / 16, 0.45359237 * 9.80665, 0.0254
SPELLINGS = [
    ("rad/s^0.5", DEG, "deg/s/sqrt(Hz)|°/s/√Hz|dps/√Hz|dps/rtHz|(°/s)/√(Hz)|°/s√Hz|deg/s/Hz^½"),
    ("rad/s^0.5", DEG, "°/sec/√Hz rms|deg/s/root-Hz|º/s/Hz^(1/2)|deg/sqrt(sec)|DPS/SQRT(HZ)"),
    ("rad/s^0.5", DEG / 1000, "mdps/rtHz|mdps/√Hz|m°/s/√Hz"),
    ("rad/s^0.5", DEG / 60, "°/√hr|°/√h|deg/rt-hr|deg/sqrt(hr)|deg/h^1/2|deg/√hour"),
    ("rad/s^0.5", DEG / 3600, "°/h/√Hz|deg/hr/rtHz"),
    ("rad/s", DEG, "dps|º/s|deg s⁻¹|deg·s-1|Deg/Sec|°/s-rms|°/s (1σ)"),  # noqa: RUF001
    ("rad/s", DEG / 1000, "mdps|mdps/LSB|mdps/digit"),
    ("rad/s", DEG / 3600, 'deg/hr|°/hr|dph|"/s'),
    ("rad/s", 2 * pi, "rev/s|rps|r/s|revs/sec|RPS"),
    ("rad/s", pi / 30, "r/min|rev/min|Rpm"),
    ("rad/s^2", DEG / 3600**2, "°/h²|deg/hr/hr|deg/h2"),
    ("rad", DEG / 3600, "″|\"|''|arc-sec|arc sec|arcseconds|Arc-Seconds|asec"),
    ("rad", DEG / 60, "\N{PRIME}|'|arc-min"),
    ("rad", 1e-6, "\N{MICRO SIGN}rad|\N{GREEK SMALL LETTER MU}rad|urad"),
    ("N m", OUNCE_FORCE * INCH, "oz-in|oz in|in-oz|oz.-in.|ozf·in|ozin"),
    ("N m", POUND_FORCE * 12 * INCH, "ft-lb|lbf-ft|ft-lbs"),
    ("N m", 1e-3, "mNm|mN-m|mN⋅m|Nmm"),
    ("N m", 1e-2, "Ncm|N-cm"),
    ("N m", 9.80665e-5, "g-cm|gf·cm"),
    ("N m s", 1e-3, "mNms|mN-m-s|mNm.s|mNm-sec|mNm/rad/s"),
    ("N m s", POUND_FORCE * 12 * INCH, "ft-lb-s|ft-lbf-sec"),
    ("N m s", 30 / pi * 1e-6, "mNm/krpm"),
    ("kg m^2", 1e-7, "g cm²|gcm²|gcm2|g-cm^2|g·cm2"),
    ("kg m^2", 1.0, "kg-m2|kg.m²|Kg m^2|Nms²|m²*kg|m^2*kg"),
    ("kg m^2", OUNCE_FORCE * INCH, "oz-in-s²|oz-in-sec^2"),
    ("kg m^2", 0.45359237 / 16 * INCH**2, "oz-in²"),
    ("N", POUND_FORCE, "lbf|lb"),
    ("kg", 0.45359237, "lbm|lb"),
    ("kg/m^3", 1.0, "kg/m3|kg m-3|kg·m⁻³"),
    ("Hz", 1.0, "SPS|samples/s"),
    ("Hz", 1e3, "KHz|khz"),
]


@pytest.mark.parametrize(
    ("written", "unit", "factor"),
    [(text, unit, factor) for unit, factor, texts in SPELLINGS for text in texts.split("|")],
)
def test_a_data_sheet_spelling_has_its_value(written, unit, factor):
    assert to_si(f"2.5 {written}", unit) == pytest.approx(2.5 * factor, rel=1e-12)


@pytest.mark.parametrize(
    "text", ["-1.5\N{MULTIPLICATION SIGN}10⁻³ Nm", "\N{EN DASH}1.5 x 10^-3 N m", "-1.5e-3Nm"]
)
def test_a_number_may_be_typeset(text):
    assert to_si(text, "N m") == -1.5e-3


def test_a_noise_density_is_an_angle_random_walk():
    gyro = load_scenario(str(DATA / "inputs" / "gyro-noise-density-unit.toml")).sensors.gyro
    assert gyro.angle_random_walk == pytest.approx(1.745e-4, rel=1e-3)
    assert gyro.angle_random_walk == pytest.approx(to_si("0.6 deg/h^0.5", "rad/s^0.5"))


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        *((f"3 {name}", "", "logarithmic") for name in ("dB", "decibels", "Np", "octave", "dBFS")),
        ("-60 dB deg/s", "rad/s", "logarithmic"),
        ("70 °C", "", "has an offset"),
        ("1 mil", "rad", "is ambiguous"),
        ("30 arcsec (3 sigma)", "rad", "one sigma"),
        ("0.1 °/s p-p", "rad/s", "one sigma"),
        ("131 LSB/(°/s)", "rad/s", "give its inverse"),
        ("6,000 rpm", "rad/s", "thousands"),
        ("6 000 rpm", "rad/s", "thousands"),
        ("5\N{EN DASH}10 deg", "rad", "is not a unit"),
        ("30° 15'", "rad", "is not a unit"),
        ("1 deg/m", "rad/s", "does not convert"),
        ("100 Hz", "rad/s", "does not convert"),
        ("6000 min-1", "rad/s", "does not convert"),
        ("1 deg/s/Hz", "rad/s^0.5", "does not convert"),
        ("1 N ms", "N m s", "does not convert"),
        ("1 g", "N", "does not convert"),
        ("1 MNm", "N m", "does not convert|is not a unit"),
    ],
)
def test_what_is_no_plain_factor_is_refused_with_its_cause(text, unit, cause):
    with pytest.raises(ValueError, match=cause):
        to_si(text, unit)


def test_a_broken_pint_is_not_blamed_on_the_unit(tmp_path):
    (tmp_path / "pint.py").write_text("raise TypeError('cannot inherit frozen dataclass')")
    script = f"import sys; sys.path[:0] = {[str(tmp_path), str(ROOT)]}\n"
    script += "from ground.cli.main import main; main()"
    arguments = "design", "wheel-failure", "--set", "wheels.max_torque=14 ozf in"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr == (
        "error: Pint, which reads units, cannot be loaded "
        "(TypeError: cannot inherit frozen dataclass)\n"
    )
