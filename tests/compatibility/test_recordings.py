"""Recordings that the release made."""

import csv
import hashlib
import json

import pyarrow.parquet
import pytest

from tests.compatibility.released import SAMPLES, named
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import exercises

RECORDINGS = sorted(path.name for path in (SAMPLES / "recordings").iterdir())


def summary_of(name):
    return json.loads((SAMPLES / "recordings" / name / "summary.json").read_text())


@exercises("export: run --channel --csv --parquet --force")
def test_every_stored_value_is_exported(shell):
    contents = json.loads((SAMPLES / "contents.json").read_text())
    jobs = [(name, channel) for name in RECORDINGS for channel in contents[name]]
    (shell.folder / "wheels-truth.csv").write_text("mine")
    shell.refused("export recordings/wheels --csv wheels-truth.csv")
    shell.batch(
        *(
            f"export recordings/{name} --channel {channel} --force "
            f"--csv {name}-{channel}.csv --parquet {name}-{channel}.parquet"
            for name, channel in jobs
        )
    )
    for name, channel in jobs:
        table = pyarrow.parquet.read_table(shell.folder / f"{name}-{channel}.parquet")
        digests = {
            column: hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]
            for column, values in table.to_pydict().items()
        }
        assert contents[name][channel].items() <= digests.items(), (name, channel)
        with (shell.folder / f"{name}-{channel}.csv").open() as file:
            header, *rows = csv.reader(file)
        assert (header, len(rows)) == (table.column_names, table.num_rows)


@exercises("report: run --out --force")
def test_every_recording_is_drawn_and_left_as_it_was(shell):
    (shell.folder / "mine.html").write_text("mine")
    line = "report recordings/wheels --out mine.html"
    shell.refused(line)
    shell.batch(f"{line} --force", *(f"report recordings/{name}" for name in RECORDINGS))
    assert "wheel3" in (shell.folder / "mine.html").read_text()
    for name in RECORDINGS:
        page = (shell.folder / "recordings" / name / "report.html").read_text()
        assert summary_of(name)["digest"] in page
        assert all(part in page for part in named(summary_of(name)))
        for path in (SAMPLES / "recordings" / name).iterdir():
            assert (shell.folder / path.relative_to(SAMPLES)).read_bytes() == path.read_bytes()


@exercises("replay: run --allow-code --json")
@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_replays_to_its_end_and_names_the_same_parts(shell, name):
    """Later flight code may answer otherwise, and must then say from which tick."""
    job, recorded = shell(f"replay recordings/{name} --allow-code --json", 0, 1), summary_of(name)
    # Whether there is a first difference depends on the flight code, so its type is checked here.
    tick, found = job.json["first_difference_tick"], job.json
    as_released(f"replay-{name}", found | {"first_difference_tick": None})
    assert (found["complete"], found["inputs_lost_before_tick"]) == (True, None)
    assert found["identical"] == (tick is None) == (job.process.returncode == 0)
    assert tick is None or tick in range(recorded["ticks"] + 1)
    skipped = (recorded["timing"] or {}).get("skipped_ticks", 0)
    assert found["ticks"] == pytest.approx(recorded["ticks"] - skipped, abs=2)
    assert found["recorded_detections"] == recorded["detections"]
    assert named(found) == named(recorded)
    if name == "commanded":
        events = [(event["event"], event["target"]) for event in found["events"]]
        assert events.index(("part_excluded", "wheel1")) < events.index(("part_restored", "wheel1"))


@exercises("replay: --set")
def test_a_recording_replays_with_other_settings(shell):
    found = shell("replay recordings/wheels --set diagnosis.methods=[] --json").json
    assert (found["identical"], named(found)) == (False, set())
    assert found["first_difference_tick"] in range(found["ticks"])
