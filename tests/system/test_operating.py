"""Commands to a live system, through the public API."""

import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest

from fsw.link.messages import Kind
from ground import api
from ground.running.client import Client
from ground.running.listing import find_system
from tests.support import await_line, fault, free_udp_port

HEALTHY = {"faults": []}


def test_stepping_gives_the_same_run_as_the_fused_loop(polhode_live):
    scenario = api.load("wheel-failure", {"duration": 12})
    craft, whole = polhode_live(scenario), api.run(scenario)
    for seconds in (0.02, 3, 20):
        craft.step(seconds)
    craft.close()
    assert craft.summary["digest"] == whole.summary["digest"]
    assert np.array_equal(craft.channel("truth")["qw"], whole.channel("truth")["qw"])


def test_a_slew_moves_the_craft_and_the_judge_with_it(polhode_live):
    craft = polhode_live("wheel-failure", HEALTHY | {"initial.attitude": [1, 0, 0, 0]})
    craft.send("slew", "yaw=20 deg")
    craft.step(1)
    assert craft.value("bench", "error_rad") > 0.3
    craft.wait_for_value("bench", "error_rad", lambda error: error < 1e-3, timeout=60)
    assert craft.value("truth", "qz") == pytest.approx(np.sin(np.radians(10)), abs=1e-3)


def test_standby_stops_the_drive_and_pointing_resumes(polhode_live):
    craft = polhode_live("wheel-failure", HEALTHY)
    craft.step(2)
    craft.send("mode", "standby")
    craft.step(3)
    assert abs(craft.value("bench", "wheel1_torque_nm")) < 1e-9
    craft.send("mode", "pointing")
    craft.step(1)
    assert abs(craft.value("bench", "wheel1_torque_nm")) > 1e-3


@pytest.mark.parametrize(
    ("name", "part", "kind", "value"),
    [
        ("wheel-failure", "wheel3", "dead", None),
        ("wheel-failure", "gyro2", "bias", 0.01),
        ("cmg-faults", "gimbal1", "dead", None),
        ("mars-rendezvous", "thruster5", "open", None),
        ("hybrid", "thruster5", "open", None),
    ],
)
def test_a_restored_part_is_named_again_only_if_it_is_still_faulty(
    polhode_live, name, part, kind, value
):
    def times_named():
        return sum(e["target"] == part and "isolated" in e["event"] for e in craft.events)

    craft = polhode_live(name, HEALTHY)
    craft.step(3)
    craft.inject(part, kind, value)
    craft.step(3)
    craft.send("restore", part)
    craft.step(6)
    assert times_named() == 2
    craft.clear(part)
    craft.step(1)
    # A part that stayed in use has shown by itself that it is sound.
    if not any(event["event"] == "part_recovered" for event in craft.events):
        craft.send("restore", part)
    craft.step(20)
    craft.close()
    assert (times_named(), craft.summary["excluded"]) == (2, [])
    assert {found["target"] for found in craft.summary["detections"]} == {part}


def test_an_excluded_wheel_gets_no_command(polhode_live):
    craft = polhode_live("wheel-failure", HEALTHY)
    craft.send("exclude", "wheel1")
    craft.step(5)
    torques = craft.channel("bench")
    assert (
        np.abs(torques["wheel1_torque_nm"][150:]).max()
        < 1e-9
        < abs(torques["wheel2_torque_nm"][-1])
    )


def test_observing_names_a_fault_and_acting_then_uses_the_name(polhode_live):
    craft = polhode_live("wheel-failure")
    craft.send("diagnosis", "observe")
    craft.wait_for_event("wheel_isolated", "wheel3", timeout=15)
    craft.step(2)
    assert craft.value("flight", "wheel3_command_nm") != 0
    craft.send("diagnosis", "act")
    craft.step(1)
    assert craft.value("flight", "wheel3_command_nm") == 0


def test_a_table_is_checked_and_then_flown(polhode, polhode_live, tmp_path):
    polhode("design", "wheel-failure", "--set", "control.max_rate=0.002", "--out", "slow.json")
    polhode("design", "wheel-failure", "--set", "rate=25", "--out", "other.json")
    edited = (tmp_path / "slow.json").read_text().replace("0.002", "0.003")
    (tmp_path / "edited.json").write_text(edited)
    craft = polhode_live("wheel-failure", HEALTHY)
    for name, reason in (("other", "another craft or rate"), ("edited", "edited")):
        with pytest.raises(api.InputError, match=reason):
            craft.send("table", str(tmp_path / f"{name}.json"))
    craft.send("table", str(tmp_path / "slow.json"))
    craft.step(20)
    assert np.hypot.reduce([craft.value("truth", f"w{axis}_rad_s") for axis in "xyz"]) < 0.0025


def test_refusals_give_their_reason_and_change_nothing(polhode_live):
    craft = polhode_live("wheel-failure", {"duration": 5})
    for words, reason in {
        "mode warp": "the modes are",
        "exclude wheel7": "has no 'wheel7'",
        "restore wheel1": "neither isolated nor excluded",
        "slew yaw=nan": "slew",
        "slew yaw=3kg": "slew",
        "slew yaw=30": "yaw=30deg",
        "slow": "slew",
    }.items():
        with pytest.raises(api.InputError, match=reason):
            craft.send(*words.split())
    with pytest.raises(TimeoutError, match="wheel_isolated did not come in 2 s"):
        craft.wait_for_event("wheel_isolated", timeout=2)
    craft.step(5)
    craft.close()
    untouched = api.run(api.load("wheel-failure", {"duration": 5}))
    assert craft.summary["digest"] == untouched.summary["digest"]


def start(polhode, *arguments):
    process = polhode.start("run", "wheel-failure", "--realtime", "--json", *arguments)
    return process, await_line(process, "Running in real time").split()[-1]


def test_a_live_run_with_commands_replays_and_a_resent_one_applies_once(polhode):
    process, address = start(polhode, "--out", "out", "--set", "faults.1.at=0.5")
    slew = ("send", "slew", "yaw=5 deg", "--id", "once", "--to", address)
    assert polhode.json(*slew) == polhode.json(*slew)
    await_line(process, "wheel3 isolated")
    polhode.json("send", "restore", "wheel3", "--to", address)
    await_line(process, "wheel3 isolated")
    polhode.json("send", "stop", "--to", address)
    summary = polhode.summary(process)
    assert [summary["commands"]["flight"][key] for key in ("applied", "repeated")] == [2, 1]
    again = polhode.json("replay", "out")
    assert (again["identical"], again["ticks"] > 50) == (True, True)


def test_a_flood_a_stalled_watcher_and_a_killed_sender_leave_the_loop_running(polhode):
    process, address = start(polhode, "--no-record")
    system = find_system(address)
    watch = (
        f"from ground.running.remote import *\nfor u in find_system({address!r}).watch(): print(1)"
    )
    with (
        subprocess.Popen([sys.executable, "-uc", watch], stdout=subprocess.PIPE) as watcher,
        closing(Client(system.addresses["flight"], system.key)) as flooder,
    ):
        watcher.stdout.readline()
        watcher.send_signal(signal.SIGSTOP)
        flooder.greet()
        for number in range(5000):
            flooder.queue(Kind.COMMAND, 0, "mode", {"mode": "pointing"}, str(number))
        flooder.write(5)
        await_line(process, "wheel3 isolated")
        watcher.kill()
        system.send("hold")
        system.send("stop")
    summary = polhode.summary(process)
    counted = summary["commands"]["flight"]
    assert counted["dropped"] > 0
    assert 0 < counted["applied"] <= 2 * summary["ticks"]


def test_no_process_outlives_a_killed_run(polhode):
    process, _ = start(polhode, "--no-record")
    children = psutil.Process(process.pid).children()
    process.kill()
    _, alive = psutil.wait_procs(children, 30)
    assert len(children) == 2
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def test_a_built_scenario_flies_and_a_wrong_key_is_named():
    document = {"format": 1, "extends": "wheel-failure", "duration": np.int64(5)}
    document["initial"] = {"rate": (0, 0, 0)}
    result = api.run(api.build(document | {"faults": [fault("wheel1", "dead", at=1)]}))
    assert [found["target"] for found in result.summary["detections"]] == ["wheel1"]
    with pytest.raises(api.InputError, match="durration"):
        api.build(document | {"durration": 5})


def test_an_axis_that_is_restored_is_not_reported_lost(polhode_live):
    craft = polhode_live("wheel-failure")
    craft.step(12)
    craft.send("exclude", "wheel1")
    craft.wait_for_event("axis_lost", timeout=1)
    craft.send("restore", "wheel1")
    craft.step("2 s")
    craft.close()
    assert (craft.summary["lost_axes"], craft.summary["mode"] == "safe") == ([], False)


def test_a_fixed_allocation_refuses_to_exclude_what_it_would_go_on_driving(polhode_live):
    craft = polhode_live("wheel-failure", {"allocation.method": "pseudo-inverse"})
    with pytest.raises(api.InputError, match="only the bounded"):
        craft.send("exclude", "wheel1")


def test_restoring_one_gimbal_keeps_what_is_known_of_another(polhode_live):
    craft = polhode_live("cmg-faults", {"faults": []})
    craft.inject("gimbal1", "loss", 0.5, at=1)
    craft.wait_for_event("gimbal_isolated", "gimbal1", timeout=10)
    craft.step(8)  # a loss looks like a bias until the command leaves its limit
    craft.send("exclude", "gimbal2")
    craft.send("restore", "gimbal2")
    craft.step(0.03)
    assert craft.channel("flight")["gimbal1_effectiveness"][-5:] == pytest.approx(0.5, abs=0.05)


def test_a_slew_sent_to_fly_reaches_the_judge_of_its_bench(polhode):
    common = "wheel-failure", "--realtime", "--port", free_udp_port(), "--set", "faults=[]"
    common += "--set", "initial.attitude=[1,0,0,0]"
    bench = polhode.start("bench", *common, "--no-record", "--json")
    address = await_line(polhode.start("fly", *common), "Running in real time").split()[-1]
    judge = await_line(bench, "Running in real time").split()[-1]
    await_line(bench, "mode is now pointing")
    polhode.json("send", "slew", "yaw=90deg", "--to", address)
    polhode.json("send", "stop", "--to", judge)
    assert polhode.summary(bench)["peak_error_deg"] > 85
