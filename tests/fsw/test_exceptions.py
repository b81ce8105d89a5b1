"""An exception in a kernel is never lost."""

import numpy as np
import pytest

from fsw.core.events import LogReader, Mode, Stage, describe
from fsw.core.kernel import kernel
from fsw.core.pipeline import Clock
from fsw.core.slots import address_of
from ground.running import assembly
from hil.bench import Bench, fill_slots
from tests.support import Loop, fly, scenario


@kernel
def raises(clock):
    raise ValueError("no")


@kernel
def stops_moving(bench, time_s, interval_s):
    if time_s > 0.99:
        raise ValueError("no")


@kernel
def arrives_nowhere(bench):
    raise ValueError("no")


@pytest.mark.parametrize(
    ("base", "stage"),
    [
        ("wheel-failure", Stage.ACTUATOR_TRACKING),
        ("wheel-failure", Stage.DIAGNOSIS),
        ("leo-diagnosis", Stage.GEOMETRIC_DETECTOR),
        ("wheel-failure", Stage.MODES),
        ("hybrid", Stage.ALLOCATION),
        ("cmg-faults", Stage.COMMANDS),
        ("mars-rendezvous", Stage.OBSERVER_BANK),
    ],
)
def test_a_flight_stage_that_raises_gives_zero_at_once_safe_mode_and_one_event(base, stage):
    slew = [{"mode": "slew", "attitude": {"yaw": 1}}]
    loop = Loop(scenario(base=base, guidance=slew))
    commands, log = loop.flight.commands, LogReader(loop.flight.log)
    for _ in range(20):
        loop.step()
    assert commands.devices["value"].any()
    log.take()

    call = next(call for call in loop.flight.pipeline.calls if call.stage == stage)
    sound = int(call.function)
    for tick in range(100):
        call.function = address_of(raises, Clock) if tick < 3 else sound
        loop.step()
        assert not commands.devices["value"].any()
        assert (commands.mode, commands.command_tick) == (Mode.SAFE, 20 + tick)
    events = [(tick, describe(*entry, "")) for tick, *entry in log.take()]
    ((tick, event),) = [found for found in events if found[1]["event"] == "stage_failed"]
    assert (tick, f"the {stage.spoken} stage" in event["text"]) == (20, True)


@pytest.mark.parametrize("open_loop", [[], [{"at": 0, "wheel_torque": 0.01}]])
@pytest.mark.parametrize(
    ("slot", "broken", "text"),
    [
        (
            "move",
            (stops_moving, Bench, float, float),
            "dynamics stage raised an exception at tick 51",
        ),
        ("arrive", (arrives_nowhere, Bench), "sensing stage raised an exception at tick 0"),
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
