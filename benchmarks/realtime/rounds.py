"""One run against the real bench, with our flight process or the C sender at the other end."""

import os
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from benchmarks.realtime.arrivals import FILE_VARIABLE, lateness_ns
from fsw.core.frames import new_frames
from fsw.core.records import Integers
from fsw.executive.process import _FRAME_WAIT
from fsw.executive.scheduler import _SPIN_NS, catch_up_s
from fsw.link.messages import PROTOCOL_VERSION, Encoder, Kind
from fsw.link.terms import Terms, frame_codecs
from ground.design.table import design_table
from ground.recording.writer import Recorder
from ground.running import launching
from ground.running.child import Child
from ground.running.linked import System
from ground.running.monitor import Monitor
from ground.scenario.schema import Scenario

_ROOT = Path(__file__).parents[2]


class Round(NamedTuple):
    lateness_ns: Integers  # of each tick's command
    outcome: dict[str, Any]


def _observed_child(name: str, _package: str, *arguments: Any) -> Child:
    return Child(name, f"benchmarks.realtime.{name}_end", *arguments)


@contextmanager
def _system(scenario: Scenario, wiring: launching.Wiring) -> Iterator[tuple[System, Path]]:
    """A recorded run as `polhode run` starts it, and the file where the bench leaves its stamps."""
    table = design_table(scenario)
    search_path = os.pathsep.join(filter(None, (str(_ROOT), os.environ.get("PYTHONPATH"))))
    with tempfile.TemporaryDirectory() as folder:
        stamps = Path(folder) / "arrivals.npy"
        with (
            mock.patch.dict(os.environ, {FILE_VARIABLE: str(stamps), "PYTHONPATH": search_path}),
            mock.patch.object(launching, "Child", _observed_child),
            Recorder(Path(folder) / "run.mcap", scenario, table, None) as recorder,
            System(
                scenario, table["parameters"], wiring, Monitor(scenario.period_s, recorder)
            ) as system,
        ):
            yield system, stamps


def _finished(system: System) -> dict[str, Any]:
    outcome = system.finish()
    if outcome["error"]:
        raise RuntimeError(f"the run failed: {outcome['error']}")
    return outcome


def polhode_round(scenario: Scenario) -> Round:
    with _system(scenario, launching.Wiring("udp", True)) as (system, stamps):
        outcome = _finished(system)
        return Round(lateness_ns(np.load(stamps), outcome["epoch_ns"], scenario.period_s), outcome)


def compile_sender(folder: Path) -> Path:
    program = folder / "sender"
    subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_name("sender.c")], check=True)
    return program


def _frames(scenario: Scenario) -> bytes:
    """A greeting, and then a command of the usual length for every tick."""
    encoder, (sensors, commands) = Encoder(), new_frames(scenario.devices)
    terms = Terms(scenario.period_s, True, scenario.devices)
    frames = [encoder.encode(Kind.HELLO, 0, *terms.fields())]
    encoder.version = PROTOCOL_VERSION
    _, codec = frame_codecs(PROTOCOL_VERSION, scenario.devices, sensors, commands)
    for tick in range(scenario.ticks):
        commands.command_tick = tick
        frames.append(encoder.encode(Kind.ACTUATORS, tick, *codec.fields()))
    return b"".join(frames)


def _free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def c_round(scenario: Scenario, sender: Path) -> Round:
    port, period_s = _free_port(), scenario.period_s
    spans_s = period_s, _SPIN_NS / 1e9, _FRAME_WAIT * period_s, catch_up_s(period_s)
    wiring = launching.Wiring("udp", True, flight=False, port=str(port), peer_wait_s=30)
    with tempfile.TemporaryFile() as frames, _system(scenario, wiring) as (system, stamps):
        frames.write(_frames(scenario))
        frames.seek(0)
        command = [str(sender), str(port), *(str(round(span * 1e9)) for span in spans_s)]
        with subprocess.Popen(command, stdin=frames, stdout=subprocess.PIPE) as process:
            outcome = _finished(system)
            epoch_ns = int(process.communicate()[0])
        return Round(lateness_ns(np.load(stamps), epoch_ns, period_s), outcome)
