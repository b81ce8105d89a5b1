"""What users stored with a release opens in every later one. The samples are never rewritten."""

import json
import zlib

import pyarrow.parquet
import pytest

from fsw.core.frames import new_frames
from fsw.core.health import EXCLUDED, FOUND, ISOLATED, Finding
from fsw.link.framing import Counters, Deframer
from fsw.link.messages import Kind, decode
from fsw.link.terms import Terms, frame_codecs
from ground.campaign.cases import Cases
from ground.design.table import read_table
from ground.recording.export import export_channel
from ground.recording.reader import open_recording
from ground.report.run_report import write_report
from ground.running.launching import Wiring
from ground.running.replay import replay
from ground.running.run import run_scenario
from ground.scenario.loading import load_scenario
from tests.support import DATA

SAMPLES = DATA / "formats"
HYBRID = str(SAMPLES / "scenario-1-hybrid.toml")


def test_scenario_1_flies_with_table_1():
    scenario = load_scenario(str(SAMPLES / "scenario-1.toml"))
    table = read_table(SAMPLES / "table-1.json", scenario)
    summary = run_scenario(scenario, Wiring("direct", False), table=table)
    assert (summary["passed"], summary["excluded"]) == (True, ["wheel3"])


def test_recording_1_exports_and_draws(tmp_path):
    path = SAMPLES / "recording-1.mcap"
    rows = {"truth": 25, "bench": 25, "flight": 24, "sensors": 24, "events": 4}
    for channel, count in rows.items():
        assert export_channel(open_recording(path), channel, tmp_path / "out.csv", None) == count
    write_report(path, tmp_path / "report.html")
    # It was flown with no requirement.
    assert ">NOT JUDGED<" in (tmp_path / "report.html").read_text()
    (found,) = replay(path)["detections"]
    assert found["target"] == "wheel3"
    assert 10 < found["time_s"] <= 10.4  # no later than the release that recorded it


def test_recording_2_exports_and_replays_its_commands(tmp_path):
    recording = open_recording(SAMPLES / "recording-2.mcap")
    assert export_channel(recording, "truth", tmp_path / "out.csv", None) == 25
    assert sum(map(len, recording.inputs())) == replay(recording.path)["ticks"] == 120
    assert [d["target"] for d in replay(recording.path)["detections"]] == ["wheel3"]
    table, slew = recording.commands
    assert "model" in json.loads(zlib.decompress(table["arguments"]["parameters"]))
    assert slew["arguments"]["attitude"] == pytest.approx([0.9962, 0, 0, 0.0872], abs=1e-4)


def test_campaign_1_reruns_a_case_and_its_table_opens():
    folder = SAMPLES / "campaign-1"
    row = pyarrow.parquet.read_table(folder / "cases.parquet").to_pylist()[1]
    case = Cases(load_scenario(str(folder / "scenario.toml"))).draw(row["case"])
    assert case.drawn == pytest.approx({name: row[name] for name in case.drawn})
    assert run_scenario(case.plant, Wiring("direct", False))["excluded"] == [row["fault_target"]]


def test_protocol_1_decodes():
    counters = Counters()
    bodies = Deframer(counters).feed(bytes.fromhex((SAMPLES / "protocol-1.hex").read_text()))
    hello, readings, commands, fault = (decode(body, counters) for body in bodies)
    devices = load_scenario(str(SAMPLES / "scenario-1.toml")).devices
    sensors, actuators = frames = new_frames(devices)
    assert (hello.kind, hello.fields) == (Kind.HELLO, [0.02, False, {"wheels": 4}])
    for codec, message in zip(frame_codecs(1, devices, *frames), (readings, commands), strict=True):
        assert codec.load(message.fields)
    tachometers = sensors.devices[devices.span("tachometer")]
    assert (sensors.sample_tick, tachometers[3].age_us) == (7, 40_000)
    assert tachometers["value"][:, 0] == pytest.approx([10, 20, 30, 40])
    assert (actuators.devices[1].value, actuators.mode) == (-0.1, 2)
    assert devices.named(actuators.devices["status"] & EXCLUDED) == ["wheel3"]
    assert fault.fields[:4] == ["wheel3", "loss", 0.5, 10.0]


def test_a_mixed_craft_flies_with_table_2():
    scenario = load_scenario(HYBRID)
    table = read_table(SAMPLES / "table-2.json", scenario)
    summary = run_scenario(scenario, Wiring("direct", False), table=table)
    assert (summary["error"], summary["mode"], summary["excluded"]) == (
        None,
        "pointing",
        ["wheel1"],
    )


def test_recording_2_with_inputs_by_device_exports_draws_and_replays(tmp_path):
    recording = open_recording(SAMPLES / "recording-2-devices.mcap")
    assert export_channel(recording, "flight", tmp_path / "out.csv", None) == 6
    write_report(recording.path, tmp_path / "report.html")
    assert sum(map(len, recording.inputs())) == 150
    assert [name for name, _ in recording.input_layout[3:]] == ["sample_tick", "age_us", "values"]
    again = replay(recording.path)
    assert (again["ticks"], [d["target"] for d in again["detections"]]) == (150, ["wheel1"])


def test_protocol_2_decodes():
    counters, devices = Counters(), load_scenario(HYBRID).devices
    bodies = Deframer(counters).feed(bytes.fromhex((SAMPLES / "protocol-2.hex").read_text()))
    hello, welcome, *messages = (decode(body, counters) for body in bodies)
    for greeting in (hello, welcome):
        Terms(0.02, False, devices).require(greeting.fields, "reader", "sample")
    assert [message.version for message in (hello, welcome, *messages)] == [1, 2, 2, 2]
    sensors, actuators = frames = new_frames(devices)
    for codec, message in zip(frame_codecs(2, devices, *frames), messages, strict=True):
        assert codec.load(message.fields)
    read, ordered = (dict(zip(devices.names, frame.devices, strict=False)) for frame in frames)
    assert (sensors.sample_tick, actuators.mode, actuators.check_impulse_ns) == (7, 2, 1.5)
    assert (read["tachometer4"].value[0], read["tachometer4"].age_us) == (40, 40_000)
    assert read["tracker"].value.tolist() == [0.5, -0.5, 0.5, 0.5]
    assert read["thruster2"].value[:2].tolist() == [0.25, 0.14]
    assert (ordered["wheel2"].value, ordered["thruster2"].value) == (-0.1, 0.75)
    leaking = ISOLATED | EXCLUDED | FOUND << Finding.LEAK
    assert (ordered["thruster5"].shut, ordered["thruster5"].status) == (1, leaking)
