"""A wheel is told to stop until it has answered, through a real port that comes and goes."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from hil.drivers.interface import Driver, Identity, Reading, ReplyError
from hil.drivers.nsp_codec import WRITE_FILE, Packet, encode
from hil.rig.rig import Rig
from hil.rig.stopping import Stop
from hil.standins.server import Server
from tests.wheels.support import LIMITS, OPTIONS, Wire, device, eventually, push, setup, wired

LIMIT = 314.0


def outage(protocol, seconds, vanishes, folder):
    """Return the true rotor, and what the rig said."""
    said = []
    with Server(device(protocol), link=folder / f"{protocol}-{seconds}-{vanishes}") as server:
        rotor = server.device.rotors[0]
        wheel = setup(protocol, server.name, max_speed_rad_s=LIMIT, timeout_s=0.5, watchdog_s=5.0)
        with ThreadPoolExecutor(1) as hand, closing(Rig([wheel], said.append)) as rig:
            rig.arm()
            eventually(lambda: push(rig, 0.02) or rotor.speed_rad_s > 5)

            def pull_and_put_back():
                server.is_cut = True
                if vanishes:
                    server.pull_cable()
                time.sleep(seconds)
                if vanishes:
                    server.plug_cable()
                server.is_cut = False

            done = hand.submit(pull_and_put_back)
            eventually(lambda: push(rig, 0.02) or rig.trouble or done.done())
        done.result()
        assert rig.unreached == [], protocol
    return rotor, said


def test_every_protocol_is_stopped_when_its_cable_comes_back(tmp_path):
    cases = [(p, s, vanishes) for p in OPTIONS for s in (0.5, 5) for vanishes in (True, False)]
    device("nsp")  # compiles the rotor, once
    with ThreadPoolExecutor(10) as pool:
        results = list(pool.map(lambda case: outage(*case, tmp_path), cases))
    for case, (rotor, said) in zip(cases, results, strict=True):
        assert not rotor.driven, case
        assert rotor.peak_speed_rad_s < 1.1 * LIMIT, case
        if case[1:] == (5, True):
            assert "MAY STILL BE DRIVEN" in said[0], case
            assert "has answered" in said[-1], case


def test_whoever_stops_waiting_is_told_that_the_wheel_may_be_driven(tmp_path):
    with Server(device("nsp"), link=tmp_path / "wheel") as server:
        rig = Rig([setup("nsp", server.name, timeout_s=2.0)], lambda _: rig.hurry())
        with closing(rig):
            rig.arm()
            server.pull_cable()
    assert "may still be driven" in rig.unreached[0]


def test_a_late_acknowledgement_of_a_torque_is_not_taken_for_the_stops():
    driver = wired("nsp")
    driver.connect()
    driver.arm(LIMITS)
    wire = driver.port
    wire.tamper = lambda _: b""
    with pytest.raises(ReplyError):
        driver.command_torque(0.05)
    late = [encode(Packet(0x11, 0x20, WRITE_FILE, b"", True))]
    wire.device.receive, wire.tamper = lambda _: late.pop() if late else b"", lambda reply: reply
    with pytest.raises(ReplyError):
        driver.coast()


def test_a_wheel_that_is_back_in_a_silent_bootloader_counts_as_stopped():
    assert Stop(setup("nsp"), wired("nsp", device("nsp", bootloader="ignore"))).attempt({})


class WritesOnly(Driver):
    """As the manual's driver: nothing answers its stop."""

    def connect(self):
        return Identity("line wheel", "none", "")

    def read(self):
        for reply in self.port.exchange(b"S\n"):
            return Reading(float(reply))
        raise ReplyError("no sound reply")

    def disable(self):
        self.port.write(b"OFF\n")

    enable = send_torque = send_speed = None


def test_a_users_driver_that_only_writes_is_not_stopped_until_its_device_is_heard():
    served = device("native")
    served.receive = lambda _: b""
    stop = Stop(setup()._replace(protocol="line"), WritesOnly(Wire(served), {}))
    assert not stop.attempt({})
    served.receive = lambda data: b"1.5" * (data == b"S\n")
    assert stop.attempt({})
