"""What the soak found: input that was misread or ended in a traceback, and parts wrongly blamed."""

import pytest

from ground.campaign.campaign import Crew, run_campaign
from ground.campaign.cases import Cases
from ground.errors import InputError
from ground.recording.reader import open_recording
from ground.scenario.loading import load_scenario, validate
from tests.support import DATA, Run, fault, fly, scenario, targets

RECORDING = (DATA / "formats/recording-1.mcap").read_bytes()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("wheels.max_torque=1e-300", "wheels.max_torque: must be above 0"),
        ("control.pole_radius=5e-324", "control.pole_radius: must be above 0"),
        (f"requirements.false_alarms={10**400}", "false_alarms: must be less than"),
        ("a." * 2000 + "a=1", "nested deeper"),
        ("faults=" + "[" * 20 + "]" * 20, "nested deeper"),
        ("body={" + "a." * 10**6 + "a=1}", "nested deeper"),
    ],
    ids=range(6),
)
def test_an_extreme_setting_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario("wheel-failure", [setting])


def opened(folder, data):
    (folder / "recording.mcap").write_bytes(data)
    recording = open_recording(folder)
    return recording, dict(recording.batches())


def test_a_recording_with_an_altered_scenario_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged at its start"):
        opened(tmp_path, RECORDING.replace(b'"duration":12.0', b'"duration":13.0', 1))


def test_an_altered_verdict_is_not_believed(tmp_path):
    recording, channels = opened(tmp_path, RECORDING.replace(b'"ticks": 600', b'"ticks": 900'))
    assert (recording.summary, recording.complete) == (None, False)
    assert len(channels["truth"]["time_s"]) == 25


def test_damage_to_the_index_loses_nothing(tmp_path):
    before, _, after = RECORDING.rpartition(b"float64 qw")
    recording, channels = opened(tmp_path, before + b"float64\xff\nw" + after)
    assert (recording.complete, len(channels["truth"]["qw"])) == (True, 25)


def test_a_case_that_was_damaged_in_the_journal_is_flown_again(tmp_path):
    brief, journal = scenario(duration=1), tmp_path / "journal.msgpack"
    whole = run_campaign(brief, 3, Crew(workers=1), tmp_path)
    journal.write_bytes(journal.read_bytes().replace(b"passed\xc2", b"passed\xc3"))
    assert run_campaign(brief, 3, Crew(workers=1), tmp_path) == whole


@pytest.mark.parametrize("size_rad_s", [0.003, 0.01, 0.02])
def test_a_gyro_spike_that_the_wheels_could_have_caused_blames_no_sensor(size_rad_s):
    spikes = fault("gyro2", "spike", size_rad_s, at=5, every=10)
    assert targets(fly(base="cubesat-diagnosis", faults=[spikes])) == []


def test_a_gyro_spike_in_raw_navigation_does_not_shift_the_blame_to_a_tachometer():
    told = scenario(base="leo-diagnosis")
    plant = Cases(told).draw(11).plant.model_dump()
    plant["faults"].append(fault("gyro2", "spike", 0.02, at=31))
    assert targets(Run(validate(plant), told=told)) == ["wheel3"]


@pytest.mark.parametrize("number", [1, 2, 3, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_of_twins_that_disagree_from_the_start_the_wrong_one_is_named(number, sign):
    lie = fault(f"direction{number}", "bias", [0.1 * sign, -0.08 * sign, 0.05 * sign])
    assert targets(fly(base="leo-diagnosis", faults=[lie])) == [f"direction{number}"]
