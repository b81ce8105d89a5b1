"""An exception in a kernel is never lost."""

import numpy as np
import pytest

from fsw.core.events import LogReader, Mode, describe
from fsw.core.frames import SensorFrame
from fsw.core.kernel import kernel
from fsw.core.slots import address_of
from fsw.executive.state import Flight
from ground.running import assembly
from hil.bench import Bench, fill_slots
from tests.support import Loop, fly, scenario

COMMANDS = ("wheel_torque_nm", "gimbal_rate_rad_s", "thruster_duty", "dump_torque_nm")


@kernel
def raises(flight):
    raise ValueError("no")


@kernel
def raises_with_frame(flight, sensors):
    raise ValueError("no")


@kernel
def stops_moving(bench, time_s, interval_s):
    if time_s > 0.99:
        raise ValueError("no")


@kernel
def senses_nothing(bench):
    raise ValueError("no")


@pytest.mark.parametrize(
    ("base", "slot", "stage"),
    [
        ("wheel-failure", "follow", "actuator tracking"),
        ("wheel-failure", "diagnose", "diagnosis"),
        ("wheel-failure", "geometric", "geometric detector"),
        ("wheel-failure", "user_detect", "user detector"),
        ("wheel-failure", "user_control", "user controller"),
        ("cmg-faults", "command", "control"),
        ("mars-rendezvous", "observe", "observers"),
    ],
)
def test_a_flight_stage_that_raises_gives_zero_at_once_safe_mode_and_one_event(base, slot, stage):
    slew = [{"mode": "slew", "attitude": {"yaw": 1}}]
    loop = Loop(scenario(base=base, guidance=slew))
    commands, log = loop.flight.commands, LogReader(loop.flight.log)
    for _ in range(20):
        loop.step()
    assert any(getattr(commands, name).any() for name in COMMANDS)
    log.take()

    broken = (raises_with_frame, Flight, SensorFrame) if slot == "follow" else (raises, Flight)
    sound = getattr(loop.flight.slots, slot)
    for tick in range(100):
        setattr(loop.flight.slots, slot, address_of(*broken) if tick < 3 else sound)
        loop.step()
        assert not any(getattr(commands, name).any() for name in COMMANDS)
        assert (commands.mode, commands.command_tick) == (Mode.SAFE, 20 + tick)
    events = [(tick, describe(*entry, "")) for tick, *entry in log.take()]
    ((tick, event),) = [found for found in events if found[1]["event"] == "stage_failed"]
    assert (tick, f"the {stage} stage" in event["text"]) == (20, True)


@pytest.mark.parametrize("open_loop", [[], [{"at": 0, "wheel_torque": 0.01}]])
@pytest.mark.parametrize(
    ("slot", "broken", "text"),
    [
        (
            "move",
            (stops_moving, Bench, float, float),
            "dynamics stage raised an exception at tick 51",
        ),
        ("sense", (senses_nothing, Bench), "sensing stage raised an exception at tick 0"),
    ],
)
def test_a_bench_stage_that_raises_fails_the_run(monkeypatch, open_loop, slot, broken, text):
    def fill_and_break(bench):
        fill_slots(bench)
        setattr(bench.slots, slot, address_of(*broken))

    monkeypatch.setattr(assembly, "fill_slots", fill_and_break)
    run = fly(open_loop=open_loop, guidance=[], faults=[], requirements={}, duration=5)
    assert (text in run["error"], run["passed"]) == (True, False)
    assert (np.diff(run.matrix("truth")[:, 0]) > 0).all()
