"""The device table, and the memory that a craft's stages are given."""

import numpy as np
import pytest

from fsw.core import pipeline
from fsw.core.frames import ActuatorFrame
from fsw.core.health import Health
from fsw.core.kinds import KINDS, PART_NAMES, PARTS, device_table
from fsw.core.pipeline import MAX_RECORDS, MAX_STAGES, records_of
from fsw.core.records import sized_layout
from fsw.executive.assembly import Flight, chosen_steps
from ground.design.table import design_table
from ground.running.assembly import bench_for
from hil.bench import outcome
from hil.fused import Fused
from tests.fsw.test_mixed_craft import WITH_CMGS
from tests.support import scenario

CRAFT = {
    "three wheels": scenario({"wheels.axes": np.eye(3).tolist()}, duration=20),
    "every wheel detector": scenario(
        {"diagnosis.methods": ["wheel-monitor", "sensor-monitor", "geometric", "observer-bank"]},
        "leo-diagnosis",
    ),
    "chaser": scenario(base="mars-rendezvous"),
    "all kinds": scenario(
        WITH_CMGS | {"dumping": {"max_torque": 1e-3, "start_above": 1}}, "hybrid"
    ),
}


def parameters(name):
    return design_table(CRAFT[name])["parameters"]


def test_every_part_has_a_code_of_its_own_and_the_released_ones_keep_theirs():
    assert len(PART_NAMES) == len(PARTS)
    released = {0: "wheel1", 8: "tachometer1", 18: "gyro3", 19: "tracker", 20: "link", 41: "gyro"}
    released |= {21: "gimbal1", 29: "rotor1", 37: "direction1", 57: "thruster16", 58: "lidar"}
    assert {code: PART_NAMES[code] for code in released} == released


def test_a_table_has_one_order_with_each_kind_together_and_the_commanded_first():
    names = ["tracker", "thruster10", "gyro1", "thruster2", "wheel1", "rotor1", "gimbal1"]
    table = device_table(*names)
    assert table == device_table(*reversed(names))
    assert table.names[: table.commanded] == ["wheel1", "gimbal1", "thruster2", "thruster10"]
    assert (table.span("thruster"), len(table.span("lidar"))) == (range(2, 4), 0)
    assert len({kind.priority for kind in KINDS.values() if kind.command}) == table.commanded


@pytest.mark.parametrize("name", CRAFT)
def test_no_stage_is_given_more_records_than_a_call_passes(name):
    steps = chosen_steps(parameters(name))
    assert max(len(records_of(step.function)) for step in steps) <= MAX_RECORDS
    assert len(steps) <= MAX_STAGES - 8  # room for the recorder and a user's code


def test_control_and_allocation_see_nothing_of_navigation_or_the_detectors():
    for step in chosen_steps(parameters("all kinds")):
        if step.function.__module__.startswith(("fsw.control", "fsw.allocation", "fsw.guidance")):
            layers = {kind.__module__.split(".")[1] for kind in records_of(step.function)}
            assert layers <= {"core", "control", "allocation", "guidance"}


def test_memory_grows_with_the_craft():
    def size(flown):
        flight = Flight(design_table(flown)["parameters"])
        assert len(flight.memory[Health].devices) == len(flown.devices)
        return flight.memory.data.nbytes

    plain = scenario({"diagnosis.methods": []})
    assert size(plain) < size(CRAFT["three wheels"]) < size(scenario()) < size(CRAFT["all kinds"])
    assert size(plain) < 200_000
    assert size(scenario()) < 2_000_000


@pytest.mark.parametrize("name", CRAFT)
def test_no_stage_reads_or_writes_past_a_record_that_is_cut_to_size(monkeypatch, name):
    def fly():
        bench = bench_for(CRAFT[name])
        fused = Fused(bench, parameters(name), CRAFT[name].fitted, 100)
        views = [fused.flight.memory.view(kind) for kind in padded if kind in fused.flight.memory]
        for view in views:
            view["padding"] = np.nan
        while not bench.finished:
            fused.run(50, 0)
        assert all(np.isnan(view["padding"]).all() for view in views)
        return outcome(bench)["digest"], fused.flight_rows.matrix.tobytes()

    def with_padding(kind, length):
        layout = sized_layout(kind, length)
        if not kind.per or kind is ActuatorFrame:
            return layout
        padded.add(kind)
        fields = [(field, layout[field]) for field in layout.names]
        return np.dtype([*fields, ("padding", "f8", 2**14)], align=True)

    padded = set()
    tight = fly()
    monkeypatch.setattr(pipeline, "sized_layout", with_padding)
    assert fly() == tight
    assert len(padded) > 4


def test_a_restarted_program_flies_as_a_new_one():
    flown, digests = CRAFT["all kinds"], []
    bench = bench_for(flown)
    fused = Fused(bench, parameters("all kinds"), flown.fitted, 1)
    for _ in range(2):
        fused.run(0, 0)
        digests.append(outcome(bench)["digest"])
        bench_for(flown, spent=bench)
        fused.flight.restart()
    assert digests[0] == digests[1]
