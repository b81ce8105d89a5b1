import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.devices.model import Model
from ground.design.table import design_table
from ground.errors import InputError
from ground.scenario.library import built_in_names, locate
from ground.scenario.loading import load_scenario, validate
from ground.scenario.units import COMMON_UNITS, pint_factor, to_si
from tests.support import RPM, Loop, Run, fault, fly, rotation, scenario


def test_the_quick_unit_table_agrees_with_pint():
    for unit, factors in COMMON_UNITS.items():
        for written, factor in factors.items():
            assert pint_factor(written, unit) == pytest.approx(factor, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("100 mNm", "N m", 0.1),
        ("0.1Nm", "N m", 0.1),
        ("5 µN·m", "N m", 5e-6),
        ("30°", "rad", np.pi / 6),
        ("60 RPM", "rad/s", 2 * np.pi),
        ("220 kg cm^2", "kg m^2", 0.022),
        ("25 kg·m²", "kg m^2", 25),
        ("2 mNms", "N m s", 2e-3),
        ("1 N m/rpm", "N m s", 30 / np.pi),
        ("10 1/s", "Hz", 10),
        ("398600 km^3/s^2", "m^3/s^2", 3.986e14),
    ],
)
def test_units_as_people_write_them(text, unit, expected):
    assert to_si(text, unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("wheels.max_torqe=1", "wheels.max_torqe: unknown key; did you mean 'max_torque'"),
        ("sensor.gyro.noise=1", "sensor: unknown key; did you mean 'sensors'"),
        ("wheels.max_speed=100 Hz", "wheels.max_speed: 'Hz' does not convert to rad/s"),
        ("wheels.lag=0,1 s", "the decimal mark is a point"),
        ("wheels.lag=1 s**9**9**9", "is not a unit"),
        ("wheels.lag=[0.1, 0.1]", "wheels.lag: has 2 values for 4 wheels"),
        ("wheels.inertia=nan", "wheels.inertia: must be a finite number"),
        ("wheels.inertia=true", "wheels.inertia: expected a number"),
        ("wheels.max_torque=0", "wheels.max_torque: must be above 0"),
        ("wheels.axes=[[1,0,0],[0,1,0],[1,1,0]]", r"wheels.axes: the axes do not span"),
        ("wheels.axes=[[1,0,0],[0,1,0]]", "3 to 8 axes"),
        ("wheels.initial_speed=7000 rpm", "above max_speed"),
        ("body.inertia=[25,-50,50]", "body.inertia: not positive definite"),
        ("body.inertia=[[2,1,0],[0,2,0],[0,0,2]]", "not symmetric"),
        ("initial.attitude=[0,0,0,0]", "initial.attitude: cannot be all zeros"),
        ("initial.attitude={yaww=1}", "unknown key 'yaww'"),
        ("environment.gravity_gradient=true", r"needs an \[orbit\]"),
        ("orbit.radius=6728", "inside the planet"),
        ("faults.1.target=wheel9", "faults.1.target: 'wheel9' is not a target"),
        ("faults.1.kind=open", "faults.1.kind: wheel3 cannot have 'open'"),
        ("faults.1.until=5", "faults.1.until"),
        ("faults.0.at=5", "the list has 1, from 1"),
        ("guidance.1.mode=track", "guidance.1.rate: a track needs one"),
        ("control.method=lqr", "control.method: must be 'braking'"),
        ("duration=1 ms", "duration: a run is 1 to"),
        ("body=3", "body: must be a table"),
        ("duration", "expected KEY=VALUE"),
    ],
)
def test_bad_input_names_key_and_cause(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario("wheel-failure", [setting])


def test_extends_merges_tables_replaces_lists_and_blames_the_right_file(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "wheel-failure"\nfaults = []\nwheels.lag = 0.2')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\n[wheels]\nmax_torque = 0.3')
    mine = load_scenario(str(tmp_path / "mine.toml"))
    assert (mine.name, mine.faults) == ("mine", [])
    assert (mine.wheels.lag, mine.wheels.max_torque, mine.wheels.inertia) == (0.2, 0.3, 0.022)

    (tmp_path / "base.toml").write_text('extends = "wheel-failure"\nwheels.lag = -1')
    with pytest.raises(InputError, match=r"base\.toml: wheels\.lag"):
        load_scenario(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "mine.toml"', "a loop"),
        ('extends = "wheel-falure"', "did you mean 'wheel-failure'"),
        ("format = 2", "reads format 1"),
        ('format = "1"', "without quotes"),
        ("duration = ", "not valid TOML"),
        ("duration = 1", "body: is required"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        load_scenario(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = locate("earth-observation").read_text().replace('"10 deg"', '"10°"')
    path = tmp_path / "earth-observation.toml"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(str(path)) == load_scenario("earth-observation")


def test_keys_and_choices_may_be_in_any_case_but_not_given_twice(tmp_path):
    text = """EXTENDS\N{NO-BREAK SPACE}= "wheel-failure"
        Name = "Mine"
        Faults = [{Target = "Wheel1", KIND = "Bias", Value = "5 mN m"}]
        [Diagnosis]
        Methods = ["Wheel-Monitor"]"""
    (tmp_path / "mine.toml").write_text(text)
    loaded = load_scenario(str(tmp_path / "mine.toml"))
    assert (loaded.name, loaded.diagnosis.methods) == ("Mine", ["wheel-monitor"])
    assert loaded.faults[0].injection()[:3] == ("wheel1", "bias", 0.005)
    (tmp_path / "mine.toml").write_text(text + "\nmethods = []")
    with pytest.raises(InputError, match=r"mine\.toml: diagnosis\.methods: is given twice"):
        load_scenario(str(tmp_path / "mine.toml"))


def test_letters_in_an_unknown_code_page_are_not_guessed_at(tmp_path):
    (tmp_path / "mine.toml").write_bytes('# ок\nname = "спутник"'.encode("cp1251"))
    with pytest.raises(InputError, match="line 2 is in an unknown encoding"):
        load_scenario(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize("name", built_in_names())
def test_a_scenario_survives_being_written_out_in_si(name):
    loaded = load_scenario(name)
    assert validate(loaded.model_dump()) == loaded


def test_only_a_hold_may_cut_a_slew_short_and_the_next_step_may_follow_it():
    slew = {"mode": "slew", "attitude": {"yaw": "90 deg"}, "duration": 60}
    steps = [slew, {"mode": "hold", "at": 10}, slew | {"at": 20}]
    assert [step.at for step in scenario({"guidance": steps}).guidance] == [0, 10, 20]
    with pytest.raises(InputError, match=r"guidance\.2\.at: the slew before it lasts until 60 s"):
        scenario({"guidance": steps[::2]})


def test_angles_are_yaw_then_pitch_then_roll():
    attitude = scenario(
        {"initial.attitude": {"yaw": 0.3, "pitch": -0.5, "roll": 1.1}}
    ).initial.attitude
    assert rotation(attitude).approx_equal(Rotation.from_euler("ZYX", [0.3, -0.5, 1.1]))


def test_6000_rpm_is_628_rad_s_in_the_plant_the_frame_and_the_controller():
    """Shipped examples elsewhere converted this unit twice."""
    changes = {"control.method": "pd", "allocation.method": "pseudo-inverse", "faults": []}
    changes |= {"wheels.initial_speed": "5990 rpm", "initial.attitude": {"yaw": "60 deg"}}
    loop = Loop(scenario(changes))
    for _ in range(100):
        loop.step()
    assert loop.bench.wheels.units[0].speed_rad_s == pytest.approx(628.3, abs=0.03)
    assert loop.reading("tachometer1").value[0] == pytest.approx(628.3, abs=0.03)
    assert loop.flight.memory[Model].wheels[0].max_speed_rad_s == pytest.approx(628.3, abs=0.03)


def test_the_initial_speed_is_in_the_first_frame():
    run = fly({"wheels.initial_speed": ["1000 rpm", 0, 0, 0]}, duration=1)
    assert run.columns("sensors", "tachometer1")[0] == pytest.approx(1000 * RPM, abs=0.01)


class TestLightBody:
    """Large wheels on a tiny body once ended a run early, with no message."""

    def test_a_body_lighter_than_its_wheels_is_refused(self):
        with pytest.raises(InputError, match="less than the wheels' own inertia"):
            scenario({"body.inertia": [0.025, 0.05, 0.05], "model.inertia": [25, 50, 50]})

    def test_divergence_fails_the_run_and_names_tick_and_signal(self):
        changes = {"body.inertia": [0.025, 0.05, 0.05], "model.inertia": [25, 50, 50]}
        changes |= {"wheels.inertia": 1e-3, "wheels.max_torque": None, "wheels.max_speed": None}
        run = fly(changes, requirements={}, faults=[fault("wheel1", "dead", at=100)])
        assert not run["passed"]
        assert f"diverged at tick {run['ticks']} " in run["error"]
        assert "body rate" in run["error"]
        assert np.isfinite(run.columns("flight", "command")).all()


def test_earth_observation_holds_its_pointing_all_day():
    day = load_scenario("earth-observation")
    run = Run(day, record=False)
    assert day.guidance[-1].at + day.guidance[-1].duration - day.guidance[0].at == 659
    assert (run["passed"], run["ticks"], run["excluded"]) == (True, 864_000, ["wheel2"])
    assert run["peak_error_deg"] < 0.03
    assert design_table(day)["design"]["problem"]["period_s"] == 0.1
