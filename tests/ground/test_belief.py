"""The flight side is designed from a belief, and a campaign's draws reach the right side of it."""

import dataclasses
import functools

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ground.campaign.campaign import Crew, measure
from ground.campaign.cases import Cases
from ground.design.believing import believe
from ground.design.model import model_craft
from ground.design.table import design_table, read_table, write_table
from ground.errors import InputError, KeyedError
from ground.running.launching import Wiring
from ground.running.run import run_scenario
from ground.scenario import flight_sections
from ground.scenario.dispersions import target_of
from ground.scenario.documents import value_at
from ground.scenario.loading import load_scenario
from ground.scenario.schema import Scenario
from ground.scenario.sides import DECLARED, Side, side_of
from ground.scenario.values import Section
from hil.vocabulary import VOCABULARY
from hil.vocabulary import targets as fault_targets
from tests.ground.test_every_key_matters import (
    BASE,
    CHANGES,
    MARS,
    SURROUNDED,
    WITH_CMGS,
    base_for,
    keys,
)
from tests.support import DATA, Run, fault, scenario, targets

# How a model says that a sensor lacks what its data sheet leaves out.
ABSENT = dict.fromkeys(("bandwidth", "range", "max_rate", "edges_per_turn", "gate"), 0)
ABSENT |= {"axes": [[1, 0, 0], [0, 1, 0], [0, 0, 1]], "boresight": [0, 0, 1]}


def side(key):
    return side_of(key.split("."))


def stated(nominal):
    """The `[model]` table that says in full what the nominal craft leaves to be assumed."""
    document, belief = nominal.model_dump(), believe(nominal)
    model, bounds = document["model"], belief.bounds
    sensors = ["gyro", "directions" if nominal.sensors.directions else "tracker"]
    sensors += (
        ["lidar"] if nominal.translates else ["tachometer"] + ["encoder"] * bool(nominal.cmgs)
    )
    sheets = [(model[name], document[name]) for name in ("wheels", "cmgs", "thrusters")]
    sheets += [(model["sensors"][name], document["sensors"][name]) for name in sensors]
    model["sensors"]["trackers"] = [
        dict(model["sensors"]["tracker"]) for _ in nominal.sensors.trackers
    ]
    sheets += zip(model["sensors"]["trackers"], document["sensors"]["trackers"], strict=True)
    for believed, true in sheets:
        left_out = [name for name in believed if true and believed[name] is None]
        believed.update({name: true[name] for name in left_out})
        absent = ABSENT if nominal.wheels else ABSENT | {"edges_per_turn": None, "gate": None}
        believed |= {
            name: absent[name]
            for name in absent
            if believed.get(name, 0) is None and "noise" in believed
        }
        if "rate" in believed:
            believed["rate"] = believed["rate"] or nominal.rate
    if nominal.cmgs:
        model["sensors"]["tachometer"]["rate"] = None  # a rotor's is read on every tick
    if nominal.wheels:
        fields = {"stiction": "stiction_nm", "positions": "position_body_m"}
        for key, field in (fields | {"torque_at_max_speed": "torque_at_max_speed_nm"}).items():
            model["wheels"][key] = [wheel[field] for wheel in belief.actuators["wheels"]]
    if nominal.translates:
        model |= {"mass": belief.mass_kg, "centre_of_mass": nominal.body.centre_of_mass}
    return model | {
        "inertia": nominal.body.inertia,
        "lowest_mode": belief.lowest_mode_hz,
        "flexible_share": belief.flexible_share,
        "centre_of_pressure": belief.centre_of_pressure_m,
        "gyro_bias": bounds.gyro_bias_rad_s,
        "alignment_error": bounds.alignment_rad,
        "tachometer_bias": bounds.tachometer_bias_rad_s,
        "disturbance": model_craft(belief).disturbance_nm,
        "other_torque": bounds.other_torque_nm,
    }


def test_each_key_is_declared_once():
    names = [name for name, _ in DECLARED]
    for key in keys(Scenario):
        assert sum(f"{key}.".startswith(f"{name}.") for name in names) == 1, key
    assert all(any(f"{key}.".startswith(f"{name}.") for key in keys(Scenario)) for name in names)


def test_a_key_that_the_model_can_contradict_is_truth():
    twins = {key.removeprefix("model.") for key in keys(Scenario) if key.startswith("model.")}
    data_sheets = [key for key in keys(Scenario) if key.removeprefix("body.") in twins]
    assert len(data_sheets) > 40
    assert {side(key) for key in data_sheets} == {Side.TRUTH}


def flies_closed_loop(key):
    return not key.startswith("open_loop")


@pytest.mark.parametrize(
    "key", [key for key in CHANGES if side(key) != Side.FIXED and flies_closed_loop(key)]
)
def test_a_case_equals_the_single_run_with_the_drawn_value_and_the_same_belief(key):
    base = base_for(key) | ({"cmgs.max_rate": 5} if key == "cmgs.max_rate" else {})
    if key == "guidance.3.mode":
        base, value = base | {"guidance.3.attitude": [1, 0.1, 0, 0]}, "slew"
    elif key == "faults.1.kind":
        value = "dead"
    else:
        value = CHANGES[key]
    if target_of(key).element is not None:
        key, _, number = key.rpartition(".")
        whole = value_at(scenario(base).model_dump(), key.split("."))
        value = [value if index == int(number) else own for index, own in enumerate(whole, 1)]
    nominal, rows = scenario(base, dispersions=[{"key": key, "choice": [value]}]), []
    belief = {"model": stated(nominal)} if side(key) == Side.TRUTH else {}
    no_value = {"faults.1.value": None} if key == "faults.1.kind" else {}

    measure(nominal, 1, Crew(workers=1), rows)
    seed = Cases(nominal).draw(1).plant.seed
    single = Run(scenario(base | belief | {key: value} | no_value, seed=seed), record=False)

    names = ("digest", "passed", "mode", "settling_time_s", "steady_error_deg")
    assert [rows[0][name] for name in names] == [single[name] for name in names]


@pytest.mark.parametrize("key", [key for key in keys(Scenario) if side(key) == Side.FIXED])
def test_a_draw_that_could_not_be_applied_is_refused(key):
    numbered = key.replace("real_wheels.", "real_wheels.1.")
    with (
        pytest.raises(ValueError, match="no key")
        if key.startswith("dispersions")
        else (pytest.raises(InputError, match=f"'{numbered}' cannot vary: "))
    ):
        Cases(scenario(dispersions=[{"key": numbered, "choice": [1]}]))


CRAFT = {
    "wheels": BASE,
    "drag": BASE | SURROUNDED,
    "cmgs": BASE | WITH_CMGS | {"cmgs.max_rate": 5},
    "thrusters": MARS,
}


@functools.cache
def with_stated_belief(craft):
    changes = CRAFT[craft] | {"model": stated(scenario(CRAFT[craft]))}
    return changes, scenario(changes), design_table(scenario(changes))


def scaled(value, factor):
    if isinstance(value, list):
        return [scaled(part, factor) for part in value]
    return factor * value if isinstance(value, float | int) else value


TRUTH = [key for key in CHANGES if side(key) == Side.TRUTH and flies_closed_loop(key)]
any_fault = st.sampled_from(["wheel", "gimbal", "thruster", "gyro", "tachometer"]).flatmap(
    lambda part: st.builds(
        lambda number, kind, size, at: fault(
            f"{part}{number}", kind, None if VOCABULARY[part][kind].unit is None else size, at=at
        ),
        st.integers(1, 3),
        st.sampled_from(list(VOCABULARY[part])),
        st.floats(0, 1),
        st.floats(0, 20),
    )
)


def changed(craft, changes):
    """None if this craft cannot have the change."""
    base, nominal, _ = with_stated_belief(craft)
    document = nominal.model_dump()
    if any(value_at(document, target_of(key).path[:-1]) is None for key in changes if "." in key):
        return None
    try:
        return scenario(base | changes)
    except KeyedError:
        return None


@settings(max_examples=300)
@given(
    st.sampled_from(list(CRAFT)),
    st.dictionaries(st.sampled_from(TRUTH), st.floats(0.5, 2), max_size=6),
    st.lists(any_fault, max_size=3),
    st.integers(0, 2**32),
)
def test_no_truth_or_fault_changes_the_table_once_the_belief_is_stated(
    craft, factors, faults, seed
):
    changes = {"seed": seed}
    for key, factor in factors.items():
        more = {key: scaled(CHANGES[key], factor)}
        changes |= more if changed(craft, changes | more) else {}
    fitted = fault_targets(with_stated_belief(craft)[1].devices)
    flown = changed(craft, changes | {"faults": [f for f in faults if f["target"] in fitted]})
    assume(flown is not None)
    assert design_table(flown) == with_stated_belief(craft)[2]


@pytest.mark.parametrize("key", TRUTH)
def test_each_truth_key_alone_leaves_the_table_as_it_is(key):
    base = base_for(key) | ({"cmgs.max_rate": 5} if key == "cmgs.max_rate" else {})
    base |= {"model": stated(scenario(base))}
    assert design_table(scenario(base | {key: CHANGES[key]})) == design_table(scenario(base))


@pytest.mark.parametrize("craft", CRAFT)
def test_a_belief_holds_only_plain_values_and_the_flight_sides_settings(craft):
    def leaves(node):
        if dataclasses.is_dataclass(node):
            node = vars(node)
        if not isinstance(node, dict | list | frozenset):
            return [node]
        items = node.values() if isinstance(node, dict) else node
        return [leaf for item in items for leaf in leaves(item)]

    for leaf in leaves(believe(scenario(CRAFT[craft]))):
        if isinstance(leaf, Section):
            assert type(leaf).__module__ == flight_sections.__name__
        else:
            assert isinstance(leaf, float | int | str | None)


def test_the_geometric_threshold_follows_the_stated_bound_and_not_the_true_torque():
    def leak_nm(changes):
        return design_table(scenario(changes, "leo-diagnosis"))["parameters"]["geometric"][
            "leak_nm"
        ]

    pushed = {"environment.torque": [3e-4, 0, 4e-4]}
    assert leak_nm(pushed) - leak_nm({}) == pytest.approx(5e-4)
    for model in ({"model.disturbance": 1e-3}, {"model.other_torque": 1e-5}):
        assert leak_nm(pushed | model) == leak_nm(model) > leak_nm({})


def test_a_sensor_that_is_noisier_than_believed_is_blamed():
    noisy = {"sensors.gyro.noise": 4e-3, "faults": [], "duration": 40}
    assert targets(Run(scenario(noisy), record=False)) == []
    misjudged = Run(scenario(noisy | {"model.sensors.gyro.noise": 2e-4}), record=False)
    assert any(target.startswith("gyro") for target in targets(misjudged))


def test_a_table_follows_the_believed_noise_and_not_the_true(tmp_path):
    believed = {"model.sensors.tracker.noise": 1e-4}
    write_table(design_table(scenario(believed)), tmp_path / "table.json")
    assert read_table(tmp_path / "table.json", scenario(believed | {"sensors.tracker.noise": 1}))
    with pytest.raises(InputError, match=r"sensors\.tracker\.noise is"):
        read_table(tmp_path / "table.json", scenario())


def test_a_released_table_is_given_the_plan_that_stops_a_slew():
    flown = load_scenario(str(DATA / "inputs" / "hold-does-not-stop-a-slew.toml"))
    table = read_table(DATA / "formats" / "table-1-hold.json", flown)
    summary = run_scenario(flown, Wiring("direct", False), table=table)
    assert summary["passed"]
    assert summary["peak_wheel_speed_rad_s"] == pytest.approx(
        Run(flown, record=False)["peak_wheel_speed_rad_s"], rel=0.01
    )
