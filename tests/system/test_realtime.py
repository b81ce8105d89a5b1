"""Real-time behaviour. How well the deadlines are kept is for the benchmark to say."""

import json
import signal
import time

import psutil

from hil.vocabulary import VOCABULARY
from tests.support import await_line

LIVE = ("run", "wheel-failure", "--realtime", "--json", "--set", "requirements={}")


def start(polhode, *arguments):
    process = polhode.start(*LIVE, *arguments)
    return process, await_line(process, "Running in real time").split()[-1]


def child(process, package):
    (found,) = (p for p in psutil.Process(process.pid).children() if p.cmdline()[-1] == package)
    return found


def stop(polhode, process):
    process.send_signal(signal.SIGINT)
    return json.loads(polhode.finish(process).stdout)


def test_inject_from_a_second_terminal_kills_a_wheel(polhode):
    # The rate reverses often enough to keep every wheel working however slow this machine is.
    steps = ",".join(
        f'{{at={5 * i}, mode="track", rate=[0, 0, {(-1) ** i / 10}]}}' for i in range(24)
    )
    process, address = start(
        polhode, "--set", "faults=[]", "--set", f"guidance=[{steps}]", "--out", "out"
    )
    refused = polhode("inject", "wheel7", "dead", "--to", address)
    assert (refused.returncode, "this craft has 4 wheels" in refused.stderr) == (2, True)

    injected = polhode.json("inject", "wheel2", "dead", "--to", address)
    await_line(process, "wheel2 isolated")
    assert polhode.json("inject", "wheel2", "--clear", "--to", address)["tick"] > injected["tick"]
    await_line(process, "wheel2 fault cleared")

    summary = stop(polhode, process)
    assert [(f["target"], f["time_s"]) for f in summary["faults"]] == [
        ("wheel2", injected["time_s"])
    ]
    assert [found["target"] for found in summary["detections"]] == ["wheel2"]
    assert summary["false_alarms"] == 0


def test_a_stall_is_a_counted_overrun_with_bounded_catch_up_and_no_wheel_fault(polhode):
    process, _ = start(polhode, "--set", "faults=[]", "--no-record")
    await_line(process, "mode is now pointing")
    flight = child(process, "fsw")
    flight.suspend()
    time.sleep(0.5)
    await_line(process, "the bench cut actuator drive")
    flight.resume()
    await_line(process, "the bench restored actuator drive")
    time.sleep(2)

    summary = stop(polhode, process)
    assert summary["timing"]["overruns"] >= 1
    assert summary["timing"]["skipped_ticks"] >= 20
    assert summary["detections"] == []


def test_from_an_empty_cache_nothing_compiles_after_the_first_tick(polhode, tmp_path):
    """One-off work in a first control cycle once tripped an unrelated check."""
    polhode.environment["POLHODE_CACHE"] = str(tmp_path / "cache")
    faults = [
        f'{{target="{target}{"1" * (target not in ("tracker", "link"))}", kind="{kind}", at=3, '
        f"until=4{'' if word.unit is None else ', value=0.04'}}}"
        for target, words in VOCABULARY.items()
        for kind, word in words.items()
        if target not in ("gimbal", "rotor", "direction", "thruster", "lidar")
    ]
    settings = [f"faults=[{','.join(faults)}]", "duration=7", "initial.rate=[0.002, 0, 0]"]
    settings += ["executive.detumble_above=0.001", "control.method=pd", "control.bandwidth=1"]
    process = polhode.start(*LIVE, "--no-record", *(f"--set={setting}" for setting in settings))
    await_line(process, "Compiling")
    await_line(process, "Running in real time")
    compiled = sorted((tmp_path / "cache/kernels").rglob("*"))

    for mode in ("detumble", "pointing", "safe"):
        await_line(process, f"mode is now {mode}")
    assert json.loads(polhode.finish(process).stdout)["ticks"] == 350
    assert sorted((tmp_path / "cache/kernels").rglob("*")) == compiled != []
