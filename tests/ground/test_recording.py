import csv
import json
import re

import numpy as np
import pyarrow.parquet
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory
from numpy.testing import assert_array_equal

from ground.errors import InputError
from ground.recording.export import export_channel
from ground.recording.reader import open_recording
from ground.recording.writer import Recorder
from ground.report.drawing import Drawing
from ground.report.plots import thin
from ground.report.run_report import write_report
from ground.running.launching import Wiring
from ground.running.run import run_scenario
from tests.support import DATA, Run, scenario

MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def flown():
    return scenario(name=MARKUP, description=f"about {MARKUP}")


@pytest.fixture(scope="module")
def folder(flown, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_scenario(flown, Wiring("direct", False), record=True, folder=folder)
    return folder


def test_truth_exports_exactly_with_one_row_per_tick_inclusive(flown, folder, tmp_path):
    export_channel(open_recording(folder), "truth", tmp_path / "t.csv", tmp_path / "t.parquet")
    header = "time_s,qw,qx,qy,qz,wx_rad_s,wy_rad_s,wz_rad_s,wheel1_speed_rad_s,"
    assert (tmp_path / "t.csv").read_text().startswith(header)
    table = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    assert (len(table), table[0, 0], table[-1, 0]) == (6001, 0, 120)
    assert_array_equal(table, Run(flown).columns("truth", ""))
    assert_array_equal(pyarrow.parquet.read_table(tmp_path / "t.parquet")["qx"], table[:, 2])


def test_events_export_in_order(folder, tmp_path):
    export_channel(open_recording(folder), "events", tmp_path / "events.csv", None)
    rows = list(csv.DictReader((tmp_path / "events.csv").read_text().splitlines()))
    assert [row["event"] for row in rows[1:]] == [
        "fault_injected",
        "wheel_isolated",
        "wheel_excluded",
        "fault_identified",
    ]


def test_the_diagnosis_channel_exports_each_parts_probability(folder, tmp_path):
    export_channel(open_recording(folder), "diagnosis", tmp_path / "diagnosis.csv", None)
    *_, last = csv.DictReader((tmp_path / "diagnosis.csv").read_text().splitlines())
    likely = [name for name in last if "probability" in name and float(last[name]) > 0.5]
    assert likely == ["wheel3_fault_probability"]


def test_an_independent_ros_decoder_reads_the_rows(folder):
    with (folder / "recording.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        for topic in ("bench", "diagnosis", "flight", "sensors", "truth"):
            *_, message, row = next(reader.iter_decoded_messages([topic], starting_at=10**9))
            assert (message.log_time, row.time_s) == (10**9, 1.0)
    assert row.qw == pytest.approx(0.8, abs=0.01)


def test_every_channel_has_an_encoding_that_viewers_know(folder):
    for path in (folder / "recording.mcap", DATA / "formats" / "recording-2.mcap"):
        with path.open("rb") as file:
            reader = make_reader(file, decoder_factories=[DecoderFactory()])
            index = reader.get_summary()
            channels = index.channels.values()
            used = {(c.message_encoding, index.schemas[c.schema_id].encoding) for c in channels}
            assert used == {("cdr", "ros2msg"), ("json", "jsonschema")}
            *_, inputs = next(reader.iter_decoded_messages(["inputs"]))
        assert bytes(inputs.words) == next(open_recording(path).inputs()).tobytes()


def test_an_unknown_channel_is_refused_and_writes_nothing(folder, tmp_path):
    with pytest.raises(InputError, match="did you mean 'truth'"):
        export_channel(open_recording(folder), "thruth", tmp_path / "t.csv", None)
    assert not list(tmp_path.iterdir())


def test_a_cut_off_recording_opens_and_says_so(folder, tmp_path):
    data = (folder / "recording.mcap").read_bytes()
    (tmp_path / "recording.mcap").write_bytes(data[: len(data) * 3 // 4])
    assert 2000 < export_channel(open_recording(tmp_path), "truth", tmp_path / "t.csv", None) < 6001
    write_report(tmp_path / "recording.mcap", tmp_path / "report.html")
    assert ">INCOMPLETE<" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("content", [b"", b"not a recording", b"\x89MCAP0\r\n\x01\xff\xff\xff"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "recording.mcap").write_bytes(content)
    with pytest.raises(InputError, match="not a Polhode recording"):
        write_report(tmp_path / "recording.mcap", tmp_path / "report.html")


def test_the_report_leads_with_the_verdict_and_keeps_users_text_as_text(folder):
    page = (folder / "report.html").read_text().partition("</main>")[0]
    assert MARKUP not in page
    assert "about &lt;/script&gt;&lt;img" in page
    assert not re.search(r'(src|href)="https?:', page)
    order = [
        "PASSED",
        "Pointing error",
        "Body rate",
        "Wheel speed",
        "Wheel torque",
        "Fault:",
        "Fault probability",
        "Innovations",
        "Timeline",
    ]
    positions = [page.index(f">{title}") for title in order]
    assert positions == sorted(positions)
    first = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    assert first["data"][0]["y"][0] == pytest.approx(73.74, abs=0.01)


def test_thinning_keeps_every_peak():
    times, values = np.arange(100_003.0), np.zeros(100_003)
    values[[777, 90_001]] = 5, -3
    kept_times, kept = thin(times, values, np.linspace(0, 120_000, 1500))
    assert len(kept) <= 3002
    assert (kept.max(), kept.min(), kept_times[0], kept_times[-1]) == (5, -3, 0, 100_002)


def test_the_report_of_a_long_run_that_was_stopped_early_keeps_its_detail(tmp_path):
    day, brief = (scenario(duration=duration) for duration in (86400, 60))
    with Recorder(tmp_path / "recording.mcap", day, None) as recorder:
        recorder.add_rows("truth", Run(brief).matrix("truth"))
    assert len(Drawing(open_recording(tmp_path)).series["truth", "qw"][0]) > 500
