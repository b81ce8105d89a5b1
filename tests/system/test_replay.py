import json

import pytest

from ground.running.launching import Wiring
from ground.running.replay import replay
from ground.running.run import run_scenario
from ground.scenario.library import built_in_names
from ground.scenario.loading import load_scenario
from tests.compatibility.released import SAMPLES


def record(name, folder, *settings, link="direct"):
    scenario = load_scenario(name, ["recording.period=10", *settings])
    return run_scenario(scenario, Wiring(link, False), True, folder)


@pytest.mark.parametrize("name", built_in_names())
def test_every_built_in_scenario_replays_bit_for_bit(name, tmp_path, polhode):
    if load_scenario(name).real_wheels:
        live = ("run", name, "--realtime", "--set", "duration=3", "--out", tmp_path / "run")
        summary = json.loads(polhode(*live, "--json").stdout)
    else:
        summary = record(name, tmp_path / "run")
    again = replay(tmp_path / "run")
    assert (again["identical"], again["ticks"] > 0) == (True, True)
    assert (again["other_version"], again["differences"]) == (False, [])
    assert [d["target"] for d in again["detections"]] == [
        d["target"] for d in summary["detections"]
    ]


def test_other_settings_show_where_and_what_differs(tmp_path, polhode):
    record("wheel-failure", tmp_path / "run", "duration=15", link="udp")
    assert polhode("replay", "run").stdout.startswith("IDENTICAL over 750 ticks")

    gain = polhode.json("replay", "run", "--set", "control.max_rate=0.001")
    assert gain["first_difference_tick"] < 25

    patient = polhode.json("replay", "run", "--set", "diagnosis.persistence=10")
    (before,), (after,) = patient["recorded_detections"], patient["detections"]
    assert after["time_s"] > before["time_s"] + 0.3
    assert 500 < patient["first_difference_tick"] <= before["time_s"] * 50 + 1
    # The only rows are at 0 s and 10 s, so there is none to compare, but the events still tell.
    assert patient["compared_time_s"] == patient["first_difference_time_s"]
    assert {item["what"] for item in patient["differences"]} <= {"isolated", "excluded"}


def test_a_released_recording_says_where_todays_flight_code_differs(polhode):
    """The release detumbled a craft that was spinning as planned."""
    run = SAMPLES / "recordings" / "planned-spin"
    found = json.loads(polhode("replay", run, "--json").stdout)
    assert (found["identical"], found["other_version"], found["ticks"]) == (False, True, 80)
    assert found["first_difference_time_s"] == pytest.approx(found["first_difference_tick"] / 10)
    assert found["compared_time_s"] == found["first_difference_time_s"] < 1
    mode, *commands = found["differences"]
    assert mode == {"what": "mode", "recorded": "detumble", "replayed": "pointing"}
    assert [item["what"] for item in commands] == [f"wheel{n}_command_nm" for n in (1, 2, 3, 4)]
    # It braked with all that it had, where today's code has next to nothing to correct.
    assert max(abs(item["recorded"]) for item in commands) == pytest.approx(0.1, rel=0.05)

    told = polhode("replay", run)
    assert told.returncode == 1
    assert told.stdout.startswith(f"DIFFERENT from tick {found['first_difference_tick']}\n")
    assert "mode: recorded detumble, replayed pointing" in told.stdout
    assert "Another version of Polhode" in told.stdout


def test_a_difference_in_the_last_digits_is_shown_to_be_that(tmp_path, polhode):
    record("wheel-failure", tmp_path / "run", "duration=12", "recording.period=0.02")
    nudged = "replay", "run", "--set", "wheels.max_torque=0.1000000000001"
    most, told = polhode.json(*nudged)["largest_difference"], polhode(*nudged).stdout
    gap = abs(most["recorded"] - most["replayed"])
    assert 0 < gap < 1e-10
    assert "replayed the same to about " in told
    assert (
        f"differs by more than {gap:.2g}, which is {most['what']} at {most['time_s']:g} s" in told
    )

    # A later difference that is large is not hidden behind the first.
    both = replay(tmp_path / "run", [nudged[-1], "diagnosis.methods=[]"])
    most = both["largest_difference"]
    assert both["first_difference_time_s"] < 10 < most["time_s"]
    assert abs(most["recorded"] - most["replayed"]) > 1e-3


def test_a_thinned_recording_is_compared_at_its_next_row(tmp_path):
    record("wheel-failure", tmp_path / "run", "duration=12", "recording.period=0.2")
    found = replay(tmp_path / "run", ["diagnosis.persistence=30"])
    assert 10 < found["first_difference_time_s"] <= found["compared_time_s"]
    assert found["compared_time_s"] - found["first_difference_time_s"] < 0.2
    assert found["compared_time_s"] / 0.2 == pytest.approx(round(found["compared_time_s"] / 0.2))
    assert {"what": "isolated", "recorded": ["wheel3"], "replayed": []} in found["differences"]


def test_a_recording_without_inputs_says_so(tmp_path, polhode):
    record("wheel-failure", tmp_path / "run", "duration=1", "recording.inputs=false")
    refused = polhode("replay", "run")
    assert (refused.returncode, "recording.inputs" in refused.stderr) == (2, True)


def test_a_cut_recording_replays_as_far_as_it_goes_and_says_so(tmp_path):
    whole = record("wheel-failure", tmp_path / "run", "duration=1200")["ticks"]
    path = tmp_path / "run" / "recording.mcap"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    again = replay(path.parent)
    assert (again["identical"], again["complete"], 0 < again["ticks"] < whole) == (
        True,
        False,
        True,
    )
