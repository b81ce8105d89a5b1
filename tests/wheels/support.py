import json
import time
from contextlib import closing, contextmanager

import numpy as np

from hil.drivers.interface import Limits
from hil.drivers.port import Port
from hil.drivers.registry import driver_class, standin_class
from hil.rig.setup import Setup
from hil.rig.stopping import Stop
from hil.rig.wheel import RealWheel
from hil.standins.rotor import Rotor, RotorSettings
from hil.standins.server import Line, Server
from tests.support import DATA

LIMITS = Limits(max_torque_nm=0.05, max_speed_rad_s=500.0, watchdog_s=0.5)
# What each protocol's driver needs to be told.
OPTIONS = {
    "native": {},
    "nsp": {"profile": "rw4"},
    "odrive": {},
    "vesc": {"pole_pairs": 7, "torque_constant": 0.01},
    "moteus": {},
}


def flags(protocol, port):
    named = (f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS[protocol].items())
    return "--protocol", protocol, "--port", port, *named


def vectors():
    return json.loads((DATA / "wheel-vectors.json").read_text())


def device(protocol, count=1, rotor=None, **options):
    rotors = [Rotor(rotor or RotorSettings()) for _ in range(count)]
    return standin_class(protocol)(rotors, OPTIONS[protocol] | options)


class Wire(Port):
    """A port joined straight to a device, in made-up time: nothing waits, and nothing is flaky.

    `tamper` may change or swallow each reply. `sent` keeps what the driver wrote.
    """

    name, timeout_s = "the test wire", 0.1

    def __init__(self, device, tamper=lambda reply: reply, chunk=4096):
        self.device, self.tamper, self.chunk = device, tamper, chunk
        self.sent, self.waiting = [], b""

    def deadline(self):
        return self.device.time_s + self.timeout_s

    def write(self, data):
        self.sent.append(data)
        self.waiting += self.tamper(self.device.receive(data))

    def read(self, deadline_s):
        data, self.waiting = self.waiting[: self.chunk], self.waiting[self.chunk :]
        if not data:
            self.wait(deadline_s - self.device.time_s)
        return data

    def discard(self):
        self.waiting = b""

    def wait(self, seconds):
        for _ in range(max(round(seconds / 0.005), 0)):
            self.device.advance(0.005)


def wired(protocol, served=None, **options):
    """A driver on a `Wire`; the device is `driver.port.device`."""
    return driver_class(protocol)(Wire(served or device(protocol)), OPTIONS[protocol] | options)


@contextmanager
def on_a_pty(protocol, served=None, line=None, timeout_s=2.0, **options):
    """A driver on a real port, and the server at the other end."""
    with (
        Server(served or device(protocol), line or Line()) as server,
        closing(Port(server.name, timeout_s=timeout_s)) as port,
    ):
        yield driver_class(protocol)(port, OPTIONS[protocol] | options), server


def eventually(condition, patience_s=30):
    give_up_s = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < give_up_s, "it never happened"
        time.sleep(0.01)


def setup(protocol="native", port="", **changes):
    fields = {"inertia_kg_m2": 1e-3, "max_torque_nm": 0.05, "max_speed_rad_s": 100.0}
    fields |= {"coulomb_nm": 1e-3, "viscous_nm_s": 1e-5, "options": OPTIONS[protocol]}
    return Setup(protocol, port, **fields | changes)


class Desk:
    """One wheel under the bench's rules, in made-up time."""

    def __init__(self, protocol="nsp", rotor=None, quirks=None, **changes):
        # A VESC takes speed commands only with its loop's dead band set to zero.
        options = {"dead_band_erpm": 0} if protocol == "vesc" and changes.get("by_speed") else {}
        served = device(protocol, rotor=rotor, **options, **quirks or {})
        self.wire = (driver := wired(protocol, served, **options)).port
        self.rotor = self.wire.device.rotors[0]
        self.wheel = RealWheel(setup(protocol, **changes), driver, lambda: self.wire.device.time_s)

    def drive(self, torque_nm, seconds):
        speeds = []
        for _ in range(round(seconds / 0.02)):
            if not self.wheel.latched:
                self.wheel.offer(torque_nm, torque_nm)
                self.wheel.exchange()
                if self.wheel.latched:
                    Stop(self.wheel.setup, self.wheel.driver).attempt({})  # as the rig does
            self.wire.wait(0.02)
            speeds.append(self.rotor.speed_rad_s)
        return np.array(speeds)


def push(rig, torque_nm):
    for wheel in rig.wheels:
        wheel.offer(torque_nm, torque_nm)
    rig.wake()
