"""A campaign flies what its dispersions say, and says so where it cannot."""

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.transform import Rotation

from ground.campaign.campaign import Crew, run_campaign
from ground.campaign.cases import Cases
from ground.campaign.pinning import pin
from ground.errors import InputError
from ground.scenario.loading import load_scenario, validate
from tests.ground.test_campaign import draws
from tests.support import DATA, fault, rotation, scenario

INPUTS = DATA / "inputs"


@pytest.fixture
def campaign(tmp_path):
    def fly(flown, runs=60, settings=()):
        if isinstance(flown, str):
            flown = load_scenario(str(INPUTS / f"{flown}.toml"), settings)
        said = []
        summary = run_campaign(flown, runs, Crew(1, notify=said.append), tmp_path, True, settings)
        table = pyarrow.parquet.read_table(tmp_path / "cases.parquet").to_pydict()
        return summary | {"said": "\n".join(said)}, {k: np.array(v) for k, v in table.items()}

    return fly


def moments(table):
    return np.column_stack([table[f"body.inertia.{axis}"] for axis in "123"])


def test_a_choice_is_scattered_by_the_dispersion_after_it(campaign):
    summary, table = campaign("choice-then-scatter")
    chosen = np.array(
        [{"[25": [25, 50, 50], "[27": [27, 53, 52]}[c[:3]] for c in table["body.inertia"]]
    )
    assert summary["passed"] == 60
    assert len(set(table["body.inertia"])) == 2
    assert 0.04 < np.abs(moments(table) / chosen - 1).max() <= 0.05


@pytest.mark.parametrize(
    ("name", "most_deg"),
    [("dispersed-attitude-at-pitch-90", 2.5), ("dispersed-pitch-beyond-90", 5)],
)
def test_cases_start_near_a_steep_attitude(campaign, name, most_deg):
    summary, table = campaign(name)
    assert summary["passed"] == 60
    assert most_deg / 3 < table["peak_error_deg"].max() < most_deg + 0.01


def test_a_dispersed_setting_is_flown(campaign):
    summary, table = campaign("dispersed-setting-ignored", 20)
    assert table["peak_wheel_speed_rad_s"] / table["dumping.start_above"] == pytest.approx(
        13.1, rel=0.02
    )
    assert summary["varied"] == ["Varied, and told to the flight side: dumping.start_above"]


def test_a_dispersed_sun_is_told(campaign):
    assert campaign("dispersed-sun-not-told")[0]["passed"] == 60


def test_impossible_bodies_are_drawn_again_and_counted(campaign):
    summary, table = campaign("impossible-inertia-draws")
    assert (2 * moments(table).max(axis=1) <= moments(table).sum(axis=1)).all()
    assert 10 < summary["redrawn"] == table["redrawn"].sum()
    (warning,) = summary["warnings"]
    assert f"{summary['redrawn']} of {60 + summary['redrawn']} draws" in warning
    assert "body.inertia: no real body" in warning
    assert warning in summary["said"]


def test_a_relative_draw_about_zero_is_warned_of(campaign):
    summary, _ = campaign("relative-percent-redrawn", 20)
    assert summary["redrawn"] > 100
    assert "a relative draw is a factor" in summary["warnings"][0]
    assert "[0.9, 1.1]" in summary["warnings"][0]
    assert "thrown away" in summary["warnings"][1]


def test_a_body_that_is_impossible_as_typed_is_still_scattered():
    assert not Cases(scenario(base="leo-diagnosis")).draw(1).thrown_away


def test_a_resumed_campaign_counts_the_redraws_of_its_first_part(tmp_path):
    flown = load_scenario(str(INPUTS / "impossible-inertia-draws.toml"), ["duration=5"])
    run_campaign(flown, 10, Crew(1), tmp_path / "part")
    resumed, whole = (run_campaign(flown, 20, Crew(1), tmp_path / name) for name in ("part", "all"))
    assert (resumed["redrawn"], resumed["warnings"]) == (whole["redrawn"], whole["warnings"])


def test_a_campaign_with_nothing_amiss_has_no_warning(campaign):
    summary, _ = campaign(scenario(), 5)
    assert (summary["warnings"], summary["redrawn"]) == ([], 0)


def test_what_is_odd_in_some_cases_or_never_applied_is_warned_of(campaign):
    late = {"key": "faults.1.at", "choice": [1, 30]}
    absent = {"key": "environment.drag.area", "uniform": [1, 2]}
    summary, table = campaign(scenario(duration=20, dispersions=[late, absent]), 12)
    assert "no such entry: environment.drag.area" in summary["warnings"][0]
    assert f"in {(table['faults.1.at'] == 30).sum()} of 12 cases" in summary["warnings"][1]


degrees = st.integers(-180, 180) | st.sampled_from([-90, 90, 180, 0])


def at_angles(angles_deg, *dispersions, count=1):
    """From the stored scenario, as a worker or `run --case` has it."""
    typed = dict(zip(("yaw", "pitch", "roll"), (f"{a} deg" for a in angles_deg), strict=True))
    flown = scenario({"initial.attitude": typed}, dispersions=list(dispersions))
    cases = Cases(validate(flown.model_dump()))
    return [cases.draw(number) for number in range(1, count + 1)]


def euler(angles_deg):
    return Rotation.from_euler("ZYX", angles_deg, degrees=True)


@given(st.tuples(degrees, degrees, degrees), st.permutations([0, 1, 2]), degrees, degrees)
def test_drawing_an_angle_keeps_the_others_as_typed(typed, order, first, second):
    expected, dispersions = list(typed), []
    for index, angle in zip(order, (first, second), strict=False):
        key = f"initial.attitude.{('yaw', 'pitch', 'roll')[index]}"
        dispersions.append({"key": key, "choice": [f"{angle} deg"]})
        expected[index] = angle
    (case,) = at_angles(typed, *dispersions)
    assert (rotation(case.plant.initial.attitude).inv() * euler(expected)).magnitude() < 1e-7


@settings(max_examples=20)
@given(st.tuples(degrees, degrees, degrees))
def test_a_scatter_is_of_about_its_size_on_every_axis_and_is_reported_as_flown(typed):
    cases = at_angles(typed, {"key": "initial.attitude", "normal": {"sigma": 0.01}}, count=150)
    flown = rotation([case.plant.initial.attitude for case in cases])
    reported = Rotation.from_euler("ZYX", [list(case.drawn.values()) for case in cases])
    turns = (euler(typed).inv() * flown).as_rotvec()
    sigmas = np.sqrt(np.linalg.eigvalsh(turns.T @ turns / len(turns)))
    assert 0.004 < sigmas[0] <= sigmas[-1] < 0.016
    assert (reported.inv() * flown).magnitude().max() < 1e-7


def test_an_attitude_that_depends_on_the_step_before_has_no_nominal_value():
    law = {"key": "guidance.1.attitude", "normal": {"sigma": 0.01}}
    with pytest.raises(InputError, match="no nominal value"):
        draws(law, count=1, guidance=[{"mode": "hold"}])


def test_dispersions_chain_through_units_and_tables():
    cases = draws(
        {"key": "wheels.lag", "choice": [["50 ms"] * 4, ["200 ms"] * 4]},
        {"key": "wheels.lag.2", "relative": True, "choice": [2]},
        {"key": "initial.attitude", "choice": [{"pitch": "120 deg"}]},
        {"key": "initial.attitude.yaw", "normal": {"sigma": "1 deg"}},
        {"key": "model.wheels.lag", "same_as": "wheels.lag"},
        count=100,
    )
    assert {tuple(case.flight.model.wheels.lag) for case in cases} == {
        (0.05, 0.1, 0.05, 0.05),
        (0.2, 0.4, 0.2, 0.2),
    }
    yaws = [case.drawn["initial.attitude.yaw"] for case in cases]
    assert stats.kstest(np.degrees(yaws), "norm").pvalue > 0.01
    flown = rotation(cases[0].plant.initial.attitude)
    assert (flown.inv() * euler([np.degrees(yaws[0]), 120, 0])).magnitude() < 1e-9


def test_a_draw_that_a_later_one_replaces_is_not_reported():
    scatter = {"key": "body.inertia", "relative": True, "uniform": [0.99, 1.01]}
    (case,) = draws(scatter, {"key": "body.inertia", "choice": [[30, 40, 50]]}, count=1)
    assert case.drawn == {"body.inertia": "[30, 40, 50]"}


@pytest.mark.parametrize(
    ("key", "choices", "wanted"),
    [
        ("rate", ["10 Hz", "20 Hz"], "10 Hz"),
        ("rate", ["10 Hz", "20 Hz"], [10]),
        ("wheels.lag", ["50 ms", "80 ms"], 0.05),
        ("wheels.lag.2", ["50 ms", "80 ms"], "50 ms"),
        ("body.inertia", [[25, 50, 50], [30, 50, 50]], [25, 50, 50]),
    ],
)
def test_a_condition_is_met_however_its_value_is_written(key, choices, wanted):
    first = {"key": key, "choice": choices, "together": True}
    second = {"key": "faults.1.at", "choice": [3], "when": {key: wanted}}
    cases = Cases(scenario(dispersions=[first, second]))
    cases.check()
    assert {cases.draw(number).plant.faults[0].at for number in range(1, 20)} == {3, 10}


def test_a_condition_on_a_continuous_draw_is_refused():
    first = {"key": "wheels.lag", "uniform": [0.05, 0.2]}
    second = {"key": "faults.1.at", "choice": [3], "when": {"wheels.lag": 0.1}}
    with pytest.raises(InputError, match=r"wheels\.lag is never 0\.1"):
        Cases(scenario(dispersions=[first, second])).check()


def test_a_faults_value_may_be_a_list_in_some_cases_and_a_number_in_others(campaign):
    dispersions = [
        {"key": "faults.1.target", "choice": ["gyro", "gyro1"]},
        {"key": "faults.1.value", "choice": [[0.1, 0, 0]], "when": {"faults.1.target": "gyro"}},
        {"key": "faults.1.value", "uniform": [0, 1], "when": {"faults.1.target": "gyro1"}},
    ]
    flown = scenario(duration=2, faults=[fault("gyro1", "bias", 0.1)], dispersions=dispersions)
    assert len(set(campaign(flown, 8)[1]["faults.1.value"])) > 2


def pinned(base, *settings):
    found = pin(load_scenario(base, settings), settings)
    cases = Cases(found.scenario)
    cases.check()
    return [cases.draw(number).plant for number in range(1, 30)], "\n".join(found.notes)


@pytest.mark.parametrize(
    "setting", ["faults.1.target=wheel2", "faults=[{target='wheel2', kind='dead'}]"]
)
def test_a_key_that_is_set_is_pinned(setting):
    plants, notes = pinned("wheel-failure", setting)
    assert {plant.faults[0].target for plant in plants} == {"wheel2"}
    assert len({plant.initial.rate[0] for plant in plants}) == len(plants)
    assert notes == "Pinned by --set, and not varied: faults.1.target"


def test_one_element_that_is_set_is_pinned_alone():
    plants, notes = pinned("wheel-failure", "initial.rate.2=0.001")
    assert [len({plant.initial.rate[axis] for plant in plants}) for axis in range(3)] == [29, 1, 29]
    assert plants[0].initial.rate[1] == 0.001
    assert "initial.rate (but for initial.rate.1, initial.rate.3)" in notes


def test_a_dispersion_about_the_nominal_value_moves_with_it():
    plants, notes = pinned("mars-rendezvous", "body.mass=1000")
    masses = [plant.body.mass for plant in plants]
    assert 900 <= min(masses) < 950 < 1050 < max(masses) <= 1100
    assert notes == "Still varied, about the value from --set: body.mass"


def test_conditions_follow_a_pinned_key():
    plants, notes = pinned("leo-diagnosis", "faults.1.target=wheel1")
    assert {(fault.target, fault.kind) for plant in plants for fault in plant.faults} == {
        ("wheel1", fault.kind) for fault in scenario(base="leo-diagnosis").faults
    }
    assert len({plant.faults[0].value for plant in plants}) == len(plants)
    assert "rules out its `when`: faults.1.kind, faults.2.kind" in notes


def test_the_later_of_a_setting_and_a_typed_dispersion_wins():
    settings = ["faults.1.at=3", "dispersions=[{key='faults.1.at', uniform=[0, 9]}]"]
    assert len({plant.faults[0].at for plant in pinned("wheel-failure", *settings)[0]}) == 29
    assert {plant.faults[0].at for plant in pinned("wheel-failure", *settings[::-1])[0]} == {3}


def test_the_command_pins_and_its_cases_fly_again_alone(polhode):
    setting = ("--set", "faults.1.target=wheel2", "--set", "duration=60")
    done = polhode("campaign", "wheel-failure", "--runs", 4, "--workers", 1, "--out", "c", *setting)
    assert "Pinned by --set, and not varied: faults.1.target" in done.stderr
    table = pyarrow.parquet.read_table(polhode.folder / "c" / "cases.parquet").to_pydict()
    assert set(table["fault_target"]) == {"wheel2"}
    for source in (["c/scenario.toml"], ["wheel-failure", *setting]):
        again = polhode.json("run", *source, "--case", 3, "--link", "direct", "--no-record")
        assert again["digest"] == table["digest"][2]


@pytest.mark.parametrize(
    ("dispersion", "warning"),
    [
        ({"key": "faults.1.value", "uniform": [0.1, 0.9]}, "nominal value: faults.1.value"),
        (
            {"key": "wheels.coulomb_friction", "relative": True, "uniform": [0.5, 2]},
            "nominal value: wheels.coulomb_friction",
        ),
        ({"key": "control.max_torque", "uniform": [1, 2]}, "only 'tracking-pd' reads"),
    ],
)
def test_a_draw_that_changes_nothing_is_warned_of(campaign, dispersion, warning):
    (found,) = campaign(scenario(duration=11, dispersions=[dispersion]), 3)[0]["warnings"]
    assert warning in found


def test_a_value_that_is_drawn_before_its_kind_keeps_its_unit():
    def then_kind(*kinds):
        value = {"key": "faults.1.value", "uniform": [0.3, 0.9]}
        kind = {"key": "faults.1.kind", "choice": list(kinds)}
        return draws(value, kind, count=20, faults=[fault("wheel1", "loss", 0.5)])

    with pytest.raises(InputError, match="wheel1 loss, into wheel1 bias, whose value has another"):
        then_kind("loss", "bias")
    for case in then_kind("loss", "dead"):
        assert case.drawn.get("faults.1.value") == case.plant.faults[0].value


def test_a_mistake_keeps_its_number_when_an_earlier_dispersion_is_pinned(campaign):
    laws = [{"key": "faults.1.at", "choice": [1]}, {"key": "wheels.lag.6", "choice": [1]}]
    with pytest.raises(InputError, match=r"dispersions\.2: this craft has no unit 6"):
        campaign(scenario(dispersions=laws), 2, ["faults.1.at=10"])


def test_a_key_that_is_still_scattered_is_not_called_pinned():
    _, notes = pinned(str(INPUTS / "choice-then-scatter.toml"), "body.inertia=[30, 55, 55]")
    assert notes == "Still varied, about the value from --set: body.inertia"
