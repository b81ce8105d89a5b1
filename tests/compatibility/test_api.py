"""A user's program over the whole of `ground.api`, and a user's test with `polhode_live`."""

import math

import numpy as np
import pytest

from ground import api
from tests.compatibility.released import SAMPLES, SURFACE, named
from tests.compatibility.shapes import as_released

WHEELS = SAMPLES / "scenarios" / "wheels.toml"


def test_a_scenario_is_loaded_changed_and_run():
    scenario = api.load("wheel-failure", {"wheels.max_torque": "80 mN m"})
    changed = scenario.changed({"faults.1.target": "wheel1"})
    assert isinstance(changed, api.Scenario)
    assert (changed.name, changed.warnings) == ("wheel-failure", [])
    assert changed.as_dict()["wheels"]["max_torque"] == pytest.approx(0.08)
    assert scenario.as_dict()["faults"][0]["target"] == "wheel3"

    result = api.run(api.build(changed.as_dict()))
    assert isinstance(result, api.Result)
    assert result.summary["passed"] is True
    assert result.summary["detections"][0]["target"] == "wheel1"
    assert 10 < result.summary["detections"][0]["time_s"] < 15
    assert {"fault_injected", "wheel_isolated"} <= {event["event"] for event in result.events}
    bench = result.channel("bench")
    assert bench["time_s"] == pytest.approx(np.arange(6001) / 50)
    assert bench["error_rad"][0] == pytest.approx(2 * math.acos(0.8))
    assert bench["error_rad"][-1] < math.radians(0.1)
    assert np.abs(result.channel("flight")["wheel2_command_nm"]).max() <= 0.08 + 1e-9


def test_an_open_loop_craft_turns_as_its_momentum_says():
    document = {
        "duration": "2 s",
        "body": {"inertia": (10, 10, 10)},
        "wheels": {"axes": np.eye(3), "inertia": 0.01},
        "open_loop": [{"wheel_torque": ["10 mN m", 0, 0]}],
    }
    truth = api.run(api.build(document)).channel("truth")
    assert truth["wx_rad_s"][-1] == pytest.approx(-0.02 / (10 - 0.01), rel=1e-4)


def test_bad_input_raises_input_error():
    kernel = SAMPLES / "scenarios" / "kernel.toml"
    for mistake in (
        lambda: api.load("no-such-scenario"),
        lambda: api.load(WHEELS, {"wheels.max_torque": "3 kg"}),
        lambda: api.load(kernel),
        lambda: api.build(api.load(kernel, allow_code=True).as_dict()),
        lambda: api.run(api.load("bench-wheel")),
    ):
        with pytest.raises(api.InputError):
            mistake()
    code = api.load(kernel, allow_code=True).as_dict()["code"]
    assert api.build(api.load(WHEELS).as_dict() | {"code": code}, allow_code=True)
    assert api.load(WHEELS).changed({"code": code}, allow_code=True).as_dict()["code"] == code


@pytest.mark.parametrize("link", ["udp", "serial"])
def test_a_live_system_is_commanded_and_broken(link):
    scenario = api.load(WHEELS, {"faults": [], "initial.attitude": [1, 0, 0, 0]})
    with api.Live(scenario, link=link, realtime=False, arm=False) as craft:
        craft.step("1 s")
        assert craft.time_s == pytest.approx(1)
        assert craft.send("slew", "yaw=10 deg", "duration=20") == pytest.approx(1, abs=0.1)
        craft.wait_for_value("truth", "qz", lambda z: z > math.sin(math.radians(4.9)), timeout=60)
        assert craft.value("flight", "mode") == 2

        start_s = craft.time_s + 2
        spikes = {"at": start_s, "lasting": "1 s", "every": 0.5}
        assert craft.inject("tachometer1", "spike", 1, **spikes) == pytest.approx(start_s, abs=0.1)
        craft.wait_for_event("fault_cleared", "tachometer1", timeout=5)
        craft.inject("gyro1", "bias", "1 deg/s", ramp=0.1)
        found = craft.wait_for_event("gyro_isolated", timeout=20)
        assert as_released(f"event-{link}", found)["target"] == "gyro1"
        assert craft.clear("gyro1", "bias") == pytest.approx(craft.time_s, abs=0.1)

        craft.send("exclude", "wheel2")
        craft.wait_for_event("part_excluded", "wheel2", timeout=1)
        craft.step(0.2)
        assert craft.value("flight", "wheel2_command_nm") == pytest.approx(0, abs=1e-3)
        craft.send("restore", "wheel2")
        for words in ("diagnosis observe", "diagnosis act", "hold", "slew attitude=[1,0,0,0]"):
            craft.send(*words.split())
        craft.send("table", str(SAMPLES / "tables" / "wheels.json"))
        for mode, number in (("standby", 0), ("detumble", 1), ("safe", 3), ("pointing", 2)):
            craft.send("mode", mode)
            craft.wait_for_value("flight", "mode", lambda now, to=number: now == to, timeout=30)

        with pytest.raises(api.InputError):
            craft.send("exclude", "wheel7")
        assert len(craft.channel("sensors")["time_s"]) > 500
    assert "gyro1" in named(as_released(f"summary-live-{link}", craft.summary))


def test_every_event_can_still_be_waited_for(polhode_live):
    craft = polhode_live(api.load(WHEELS), {"duration": 1})
    for event in SURFACE["events"]:
        with pytest.raises(TimeoutError):
            craft.wait_for_event(event, "wheel1", timeout=0)
    with pytest.raises(api.InputError):
        craft.wait_for_event("no_such_event", timeout=0)
    craft.step(2)
    with pytest.raises(api.RunError):
        craft.step(1)
    craft.close()
    assert craft.summary["ticks"] == 50


def test_the_manuals_fault_test(polhode_live):
    craft = polhode_live("wheel-failure", {"faults": []}, allow_code=False, link="udp")
    craft.step(10)
    failed_s = craft.inject("wheel2", "dead")
    assert craft.wait_for_event("wheel_isolated", "wheel2", timeout=5)["time_s"] - failed_s < 2
    craft.wait_for_value("bench", "error_rad", lambda error: error < 0.002, timeout=90)
