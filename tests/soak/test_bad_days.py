"""The real `fly` and `bench`, on a bad network and with a flight computer that dies."""

import json
import math

import numpy as np
import psutil

from fsw.core.frames import new_frames
from fsw.link.terms import frame_codecs
from ground.campaign.cases import Cases
from ground.scenario.loading import validate
from ground.scenario.writing import as_toml
from tests.soak.luck import passing_faults
from tests.soak.relay import Relay
from tests.support import Run, fault, scenario, targets
from tests.wheels.support import eventually

ODDS = {"dropped": 0.02, "damaged": 0.01, "repeated": 0.02, "delayed": 0.02, "reordered": 0.02}
DAYS = ["wheel-failure", "cmg-faults", "mars-rendezvous"] * 4 + ["wheel-failure in real time"]


def pytest_generate_tests(metafunc):
    if "day" in metafunc.fixturenames:
        is_long = metafunc.config.getoption("--soak") is not None
        metafunc.parametrize("day", DAYS if is_long else DAYS[:1])


class Guard:
    """Sees every command as it leaves the flight side, before the bench's own limits."""

    def __init__(self, flown):
        frames, self.unsound = new_frames(flown.devices), []
        self._codec = frame_codecs(2, flown.devices, *frames)[1]
        self._commands = frames[1].devices["value"][: flown.devices.commanded]
        limits = {
            "wheel": flown.wheels and flown.wheels.max_torque,
            "gimbal": flown.cmgs and flown.cmgs.max_rate,
            "thruster": 1,
        }
        self._limits = [limits[device.kind.name] for device in flown.devices if device.kind.command]

    def __call__(self, message):
        if not (self._codec.load(message.fields) and all(np.abs(self._commands) <= self._limits)):
            self.unsound.append(message)


def start_sides(polhode, relay, plant, told, *flags):
    for name, flown in (("plant", plant), ("told", told)):
        (polhode.folder / f"{name}.toml").write_text(as_toml(flown))
    bench = polhode.start("bench", "plant.toml", "--port", relay.bench_port, "--json", *flags)
    return bench, lambda: polhode.start("fly", "told.toml", "--port", relay.port, "--json", *flags)


def test_a_craft_comes_through_a_bad_day(polhode, chance, day):
    name, realtime = day.split()[0], "real time" in day
    told = scenario({"link.peer_timeout": 120}, base=name, seed=chance.randrange(10**6))
    plant = Cases(told).draw(1).plant
    faults = [found.model_dump() for found in plant.faults]
    if plant.wheels:
        kind, value = chance.choice([("dead", None), ("loss", 0.6), ("bias", -0.03)])
        faults = [fault(faults[0]["target"], kind, value, at=chance.uniform(0, 8))]
        plant = plant.model_copy(update={"initial": told.initial})  # the long slew
    plant = validate(plant.model_dump() | {"faults": faults + passing_faults(chance, plant)})
    guard = Guard(plant)
    with Relay(chance, ODDS, on_commands=guard).running() as relay:
        bench, fly = start_sides(polhode, relay, plant, told, *["--realtime"] * realtime)
        flight, fatal_tick = fly(), chance.uniform(4, 20) * plant.rate
        eventually(lambda: relay.tick > fatal_tick or bench.poll() is not None, 300)
        everyone = psutil.Process().children(recursive=True)
        psutil.Process(flight.pid).children()[0].kill()
        assert "killed by signal 9" in polhode.finish(flight).stderr
        flight = fly()
        summary = polhode.summary(bench)
        assert polhode.finish(flight).returncode == 0
    print(f"{dict(+relay.fates)}, killed at tick {fatal_tick:.0f}; named {targets(summary)}")
    assert (summary["error"], summary["false_alarms"], guard.unsound) == (None, 0, [])
    assert all(relay.fates[fate] > 0 for fate in ODDS)
    assert summary["mode"] == "pointing"
    if plant.thrusters:
        assert summary["lateral_offset_m"] < plant.requirements.lateral_offset
    else:
        assert summary["final_error_deg"] < math.degrees(plant.requirements.tolerance)
    if plant.wheels:
        assert set(targets(summary)) == {faults[0]["target"]}  # a restarted side names it again
    assert not [process for process in everyone if process.is_running()]


def test_a_flood_of_damaged_frames_changes_no_command(polhode, chance, is_long):
    wanted = 1_000_000 if is_long else 20_000
    flown = scenario(duration=210 if is_long else 5, requirements={})
    with Relay(chance, {}, copies=50).running() as relay:
        bench, fly = start_sides(polhode, relay, flown, flown)
        flight = fly()
        summary, heard = polhode.summary(bench), json.loads(polhode.finish(flight).stdout)
    refused = summary["link"]["bench"]["damaged"] + heard["link"]["flight"]["damaged"]
    print(f"{relay.fates['copied']:,} damaged frames sent, {refused:,} pieces refused")
    assert min(relay.fates["copied"], refused) >= wanted
    assert summary["digest"] == Run(flown, record=False)["digest"]
