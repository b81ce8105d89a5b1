"""A table from a file, a recording or the ground: migrated, and refused unless it is safe."""

import copy
import json
import zlib

import pytest

from fsw.core.records import to_plain
from fsw.core.refusal import RefusedError
from fsw.executive.assembly import Flight, chosen_steps
from fsw.executive.operator import Operator
from fsw.executive.table import checked_records, require_room
from ground.design import table as tables
from ground.errors import InputError
from ground.recording.reader import open_recording
from ground.recording.writer import Recorder
from ground.running.commands import parse_command
from ground.running.replay import replay
from ground.scenario.loading import load_scenario
from tests.compatibility.released import SAMPLES
from tests.support import DATA, Loop, scenario

RELEASED = ["wheels", "cmgs", "directions", "thrusters"]


def stored(name, *settings):
    return load_scenario(str(SAMPLES / "scenarios" / f"{name}.toml"), settings)


def numbers(value, path):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in numbers(item, f"{path}.{key}").items()}


def taken(flight):
    """Every number that its records took from its table."""
    memory = flight.memory
    return numbers({kind.__name__: to_plain(memory[kind]) for kind in memory.settings}, "")


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_table_becomes_the_one_that_is_designed_today(name):
    told = stored(name)
    old = tables.read_table(SAMPLES / "tables" / f"{name}.json", told)["parameters"]
    fresh = tables.design_table(told)["parameters"]
    assert chosen_steps(old) == chosen_steps(fresh)
    # The gains come from a solver, whose last digits depend on the computer.
    assert taken(Flight(old)) == pytest.approx(taken(Flight(fresh)), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("name", RELEASED)
@pytest.mark.parametrize("table_format", [1, 2])
def test_a_table_of_either_format_is_taken_in_flight(name, table_format, tmp_path):
    path = SAMPLES / "tables" / f"{name}.json"
    if table_format == 2:
        tables.write_table(tables.design_table(stored(name)), path := tmp_path / "table.json")
    loop = Loop(stored(name, "control.max_rate=1e-4"))
    loop.step()
    wanted = taken(Flight(tables.read_table(path, stored(name))["parameters"]))
    wanted |= {key: value for key, value in taken(loop.flight).items() if ".Plan." in key}
    assert taken(loop.flight) != wanted
    Operator(loop.flight).apply(*parse_command(["table", str(path)]))
    assert taken(loop.flight) == wanted
    loop.step()
    assert not loop.flight.clock.is_withheld


@pytest.mark.parametrize(
    ("name", "kind", "key"),
    [("hybrid", "wheel", "wheels.max_torque"), ("cmg-faults", "gimbal", "cmgs.max_rate")],
)
def test_a_new_tables_limits_hold_from_the_next_tick(name, kind, key, tmp_path):
    loop, limit = Loop(scenario(base=name)), 0.003
    for _ in range(30):
        loop.step()
    assert abs(loop.commands(kind)).max() > limit
    tables.write_table(tables.design_table(scenario({key: limit}, base=name)), tmp_path / "t.json")
    Operator(loop.flight).apply(*parse_command(["table", str(tmp_path / "t.json")]))
    loop.step()
    assert 0 < abs(loop.commands(kind)).max() <= limit


def changed(parameters, path, value):
    node = parameters = copy.deepcopy(parameters)
    *outer, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in outer:
        node = node[key]
    node[last] = value
    return parameters


@pytest.fixture(scope="module")
def chaser():
    told = stored("thrusters")
    table = tables.design_table(told)
    return told, table, Flight(table["parameters"])


@pytest.mark.parametrize(
    ("path", "value", "reason"),
    [
        ("model.thruster_count", 13, "thruster_count is out of range"),
        ("model.thruster_count", 11, "thruster_count is out of range"),
        ("model.thruster_count", "13", "thruster_count is out of range"),
        ("model.wheel_count", 1, "wheel_count is out of range"),
        ("model.cmg_count", -1, "cmg_count is out of range"),
        ("model.direction_count", 5, "direction_count is out of range"),
        ("thrusters.check_count", 17, "check_count is out of range"),
        ("unknown_input.group_count", 17, "group_count is out of range"),
        ("unknown_input.group_of.3", 16, "group_of is out of range"),
        ("unknown_input.group_of.3", -1, "group_of is out of range"),
        ("plan.segment_count", 65, "segment_count is out of range"),
        ("modes.goal", 4, "goal is out of range"),
        ("model.thrusters.2.thrust_n", float("nan"), "thrust_n is not finite"),
        ("model.period_s", 1.0, "another craft or rate"),
        ("devices.0", "wheel1", "another craft or rate"),
        ("model.thruster_count", 2**70, "table"),
        ("unknown_input.group_of", [0] * 17, "table"),
        ("model", None, "table"),
        ("sensing.step_s", 0.0, "step_s is out of range"),
        ("sensing.latency_s", -1.0, "latency_s is out of range"),
        ("sensing.sensors", [{}] * 16, "16 sensors for 17 devices"),
        ("sensing.sensors", [{}] * 18, "18 sensors for 17 devices"),
        ("sensing.sensors.12", {}, "table"),
        ("sensing.sensors.12.sigma", [0.0], "sigma for gyro1"),
        ("sensing.sensors.12.sigma", [1.0] * 3, "sigma for gyro1"),
        ("sensing.sensors.15.sigma", [1.0], "sigma for tracker"),
        ("sensing.sensors.16.sigma.2", -1.0, "sigma for lidar"),
        ("sensing.sensors.15.repeats", 0, "repeats for tracker"),
        ("sensing.sensors.15.timeout_s", 0.0, "timeout_s for tracker"),
        ("sensing.sensors.15.hidden_s", -0.1, "hidden_s for tracker"),
        ("sensing.sensors.15.most_squared", 0.1, "most_squared for tracker"),
        ("sensing.sensors.12.bias_sigma", -1e-3, "bias_sigma for gyro1"),
        ("sensing.sensors.12.axis_body", [2.0, 0.0, 0.0], "axis_body for gyro1"),
        ("sensing.sensors.12.axis_body", [0.0, 1.0, 0.0], "axis_body for the gyro"),
        ("estimator.disturbance_nm", 0.0, "disturbance_nm is out of range"),
        ("estimator.torque_nm", float("inf"), "torque_nm is out of range"),
        ("estimator.mass_error", float("nan"), "mass_error is out of range"),
        ("estimator.gyro_bias_walk_rad2_s3", -1.0, "gyro_bias_walk_rad2_s3 is out of range"),
        ("estimator.centre_error_m", "much", "table"),
        ("estimator.centre_error_m", 1e200, "table"),
        ("estimator", {}, "table"),
        ("diagnosis.faults_per_h", 0.0, "faults_per_h is out of range"),
        ("diagnosis.step_s", -0.1, "step_s is out of range"),
        ("diagnosis.persistence", 0, "persistence is out of range"),
        ("diagnosis.exclude_below", 1.5, "exclude_below is out of range"),
        ("diagnosis.watches", {"thrusters": True}, "watches is out of range"),
        ("model.torque_error", -0.1, "torque_error is out of range"),
        ("model.free_inertia_kg_m2.0.0", 0.0, "free_inertia_kg_m2 is out of range"),
        ("model.inverse_free_inertia.1.1", -1.0, "inverse_free_inertia is out of range"),
        ("model.thrusters.2.lag.time_s", -0.1, "model of thruster3"),
        ("position.push_walk_m2_s5", -1.0, "model of the craft"),
    ],
)
def test_a_table_that_could_index_out_of_range_is_refused(chaser, tmp_path, path, value, reason):
    told, table, flight = chaser
    before, table = taken(flight), table | {"parameters": changed(table["parameters"], path, value)}
    with pytest.raises(RefusedError, match=reason):
        upload(flight, table["parameters"])
    assert taken(flight) == before

    tables.write_table(table | {"checksum": tables._checksum(table)}, tmp_path / "forged.json")
    with pytest.raises(InputError, match=reason):
        tables.read_table(tmp_path / "forged.json", told)


def upload(flight, parameters):
    Operator(flight).apply("table", {"parameters": zlib.compress(json.dumps(parameters).encode())})


@pytest.mark.parametrize("key", ["inertia_kg_m2", "max_speed_rad_s", "typical_torque_nm"])
def test_a_wheel_that_the_filter_could_not_carry_is_refused(key):
    flight = Flight(tables.design_table(scenario())["parameters"])
    with pytest.raises(RefusedError, match="table"):
        upload(flight, changed(flight.parameters, f"model.wheels.1.{key}", 0.0))


def test_a_table_may_add_states_to_the_filter_only_while_there_is_room():
    exact = {f"model.{name}_error": 0 for name in ("inertia", "torque", "lag")}
    rubbing = {"wheels.coulomb_friction": 1e-3, "wheels.viscous_friction": 1e-5}
    small, larger, largest = (
        tables.design_table(scenario(changes | {"control.method": "pd"}))["parameters"]
        for changes in (exact, exact | rubbing, rubbing | {"model.gyro_scale_error": 0.01})
    )
    flight = Flight(small)
    require_room(larger, flight.memory)
    with pytest.raises(RefusedError, match="larger filter"):
        require_room(largest, flight.memory)
    before = taken(flight)
    with pytest.raises(RefusedError, match="larger filter"):
        upload(flight, largest)
    assert taken(flight) == before


def test_every_whole_number_in_a_table_has_been_thought_about():
    """A new one that counts or indexes anything needs its bound in `fsw.executive.table`."""
    unbounded = set()
    for name in RELEASED:
        told = stored(name)
        flight = Flight(tables.design_table(told)["parameters"])
        for path, value in numbers(flight.parameters, "").items():
            if type(value) is int:
                huge = changed(flight.parameters, path[1:], 10**6)
                try:
                    checked_records(huge, flight.memory.settings, told.devices, told.period_s)
                except RefusedError:
                    continue
                before, after = taken(flight), taken(Flight(huge))
                unbounded |= {
                    key.rstrip(".0123456789").rpartition(".")[2]
                    for key in after
                    if type(after[key]) is int and after[key] != before[key]
                }
    compared = {"law", "landmarks", "persistence", "actuator_persistence"}
    assert {name for name in unbounded if not name.endswith("repeats")} == compared


def test_a_recording_whose_table_or_inputs_are_of_another_craft_is_not_replayed(tmp_path):
    sample = open_recording(DATA / "formats" / "recording-2.mcap")
    words, told = next(sample.inputs()), scenario()
    forged = tables.design_table(told)
    forged = forged | {"parameters": changed(forged["parameters"], "model.wheel_count", 8)}
    hybrid = scenario(base="hybrid")
    for table, believed, reason in (
        (forged, None, "wheel_count is out of range"),
        (tables.design_table(hybrid), hybrid, "inputs are not those"),
    ):
        with Recorder(tmp_path / "recording.mcap", told, table, believed) as recorder:
            recorder.add_inputs(words)
        with pytest.raises(InputError, match=reason):
            replay(tmp_path)
