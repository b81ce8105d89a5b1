"""What many tests share: a run as arrays, a loop to step by hand, and the real command."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fsw.core.records import block
from fsw.executive import tick
from fsw.executive.assembly import Flight
from ground.design.table import design_table
from ground.running.arrays import ArrayRun
from ground.running.assembly import bench_for
from ground.scenario.loading import load_scenario, validate, with_value
from hil import bench

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
RPM = np.pi / 30

numbers = st.floats(-10, 10, allow_subnormal=False)
vectors = st.tuples(numbers, numbers, numbers)
quaternions = (
    st.tuples(numbers, numbers, numbers, numbers)
    .filter(lambda q: np.linalg.norm(q) > 0.1)
    .map(lambda q: tuple(np.array(q) / np.linalg.norm(q)))
)
seeds = st.integers(0, 2**32)


def rotation(q):
    return Rotation.from_quat(q, scalar_first=True)


def scenario(changes=None, base="wheel-failure", **top_level):
    """A built-in scenario with dotted keys changed."""
    changes = (changes or {}) | top_level
    document = load_scenario(changes.pop("base", base)).model_dump()
    for key, value in changes.items():
        document = with_value(document, key.split("."), value, key)
    return validate(document)


def fault(target, kind, value=None, **timing):
    return {"target": target, "kind": kind, "value": value, **timing}


class Run(ArrayRun):
    def __getitem__(self, key):
        return self.summary[key]

    def attitude(self, channel="truth"):
        return rotation(self.columns(channel, "qw", "qx", "qy", "qz"))

    def times_of(self, event):
        return [found["time_s"] for found in self.events if found["event"] == event]

    def modes(self):
        changes = [event for event in self.events if event["event"] == "mode_changed"]
        return [event["text"].split()[-1] for event in changes]

    def inertial_momentum(self):
        wheels = self.scenario.wheels
        body = self.columns("truth", "wx", "wy", "wz") @ np.array(self.scenario.body.inertia)
        stored = (self.columns("truth", "speed") * wheels.inertia) @ np.array(wheels.axes)
        return self.attitude().apply(body + stored)


def fly(changes=None, **top_level):
    return Run(scenario(changes, **top_level))


def targets(run):
    return [found["target"] for found in run["detections"]]


def mismodelled(seed):
    """A plant anywhere within the errors that the flight side was told to allow for."""
    random = np.random.default_rng(seed)

    def spread(value, error, count=4):
        return (value * random.uniform(1 - error, 1 + error, count)).tolist()

    believed = {"lag": 0.1, "coulomb_friction": 2e-3, "viscous_friction": 2e-5, "stiction": 3e-3}
    return {f"wheels.{name}": spread(value, 0.3) for name, value in believed.items()} | {
        "seed": seed,
        "model": {"inertia": [25, 50, 50], "wheels": believed},
        "body.inertia": spread(np.array([25, 50, 50]), 0.1, 3),
        "wheels.torque_scale": spread(1, 0.05),
        "wheels.initial_speed": random.uniform(-40, 40, 4).tolist(),
    }


class Loop:
    """The two ticks, stepped from Python, with a chance to tamper with what passes between."""

    def __init__(self, flown):
        self.bench, self.devices = bench_for(flown), flown.devices
        heard = block(self.bench)["link"]["sensors"]
        self.flight = Flight(design_table(flown)["parameters"], sensors=heard)
        bench.start(self.bench)

    def reading(self, name):
        return self.bench.link.sensors.devices[self.devices.names.index(name)]

    def commands(self, kind="wheel"):
        return self.flight.commands.devices["value"][self.devices.span(kind)]

    def step(self, tamper=lambda sensors: None):
        tamper(self.bench.link.sensors)
        tick.step(self.flight.pipeline, self.bench.tick)
        bench.step(self.bench, self.flight.commands)
        return self.commands()


@contextmanager
def repeating(work):
    stop = threading.Event()

    def loop():
        while not stop.is_set():
            work()

    thread = threading.Thread(target=loop)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Commands:
    def __init__(self, folder):
        self.folder, self.environment, self._started = folder, dict(os.environ), []

    def start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "ground", *map(str, arguments)],
            cwd=self.folder,
            env=self.environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # A test runner in the background passes on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._started.append(process)
        return process

    def finish(self, process):
        out, errors = process.communicate(timeout=600)
        assert "Traceback" not in errors, errors
        return subprocess.CompletedProcess(process.args, process.returncode, out, errors)

    def __call__(self, *arguments):
        return self.finish(self.start(*arguments))

    def json(self, *arguments):
        done = self(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def summary(self, process):
        return json.loads(self.finish(process).stdout)

    def close(self):
        for process in self._started:
            process.kill()
            process.wait()
            process.stdout.close()
            process.stderr.close()


def await_line(process, text):
    """Read a running command's standard error up to the line that holds `text`."""
    seen = []
    for line in process.stderr:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"the command ended without saying {text!r}: {''.join(seen)}")
