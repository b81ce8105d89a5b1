"""The wheel commands on stand-ins, and a user's own driver."""

import contextlib
import json
import os
import shutil
import socket
import tomllib

import pytest

from ground import api
from hil.drivers.interface import DriverError, Limits, PortError
from hil.drivers.port import Port
from tests.compatibility.line_device import LineDevice
from tests.compatibility.released import SAMPLES, SUITE, SURFACE
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import eventually, exercises, free_port
from tests.compatibility.user.line_wheel import LineDriver

OPTIONS = {
    "native": "",
    "nsp": "--profile rw4 --address 33",
    "odrive": "--address 1",
    "vesc": "--pole-pairs 7 --torque-constant 0.02",
    "moteus": "--option address=3",
}
OPTION_FLAGS = "--profile --address --pole-pairs --torque-constant --option"
# So that a starved process does not trip the bench's guards.
PATIENT = (
    "--set real_wheels.1.timeout=1 --set real_wheels.1.watchdog=5 --set link.peer_timeout=60 "
    "--set link.timeout=30 --set duration=2 --set faults=[] --set real_wheels.1.stop=coast "
    "--set real_wheels.1.max_torque=0.005"
)


def port_of(standin):
    standin.says(r"\}\n")
    return standin.json["port"]


@pytest.fixture
def device():
    with contextlib.closing(LineDevice(1e-3)) as opened:
        yield opened


@exercises(
    f"wheel standin: --protocol --initial-speed --json {OPTION_FLAGS}",
    f"wheel probe: --protocol --port --baud --timeout --json {OPTION_FLAGS}",
)
def test_each_protocol_is_probed_with_every_option_that_it_had(shell):
    still = "--initial-speed 100 --coulomb-friction 0 --viscous-friction 0 --json"
    jobs = {
        name: shell.start(f"wheel standin --protocol {name} {OPTIONS[name]} {still}")
        for name in SURFACE["protocols"]
    }
    lines = []
    for name, job in jobs.items():
        defaults = " ".join(
            f"--option {key}={json.dumps(value)}"
            for key, value in SURFACE["protocols"][name].items()
            if value is not None and key not in OPTIONS[name]
        )
        lines.append(
            f"wheel probe --protocol {name} --port {port_of(job)} {OPTIONS[name]} {defaults} "
            "--baud 115200 --timeout 2 --json"
        )
    for (name, job), output in zip(jobs.items(), shell.batch(*lines), strict=True):
        found = as_released(f"probe-{name}", json.loads(output))
        assert (found["protocol"], found["speed_rad_s"]) == (name, pytest.approx(100, rel=0.02))
        job.process.terminate()
        job.ends()


@exercises(
    "wheel standin: --wheels --inertia --coulomb-friction --viscous-friction --lag --noise "
    "--torque-scale --reverse --latency --echo --cut-every",
    "wheel test: --protocol --port --max-torque --max-speed --arm --inertia --max-temperature "
    f"--stop --baud --timeout --out --force --json {OPTION_FLAGS}",
)
def test_a_wheel_is_measured_and_its_table_fits_a_scenario(shell):
    """Two side by side, since no one protocol takes every option and each takes real time."""
    rotor = (
        "--inertia 2e-3 --coulomb-friction '1 mN m' --viscous-friction 1e-5 --lag '30 ms' "
        "--noise '0.1 rpm' --torque-scale 0.8 --latency '1 ms' --json"
    )
    flaws = {"nsp": "--wheels 2 --echo --cut-every 5000", "vesc": "--reverse"}
    more = {"nsp": "--option host_address=17 --stop coast", "vesc": "--stop spin-down"}
    jobs = {}
    for name in flaws:
        chosen = f"--protocol {name} {OPTIONS[name]}"
        port = port_of(shell.start(f"wheel standin {chosen} {rotor} {flaws[name]}"))
        line = (
            f"wheel test {chosen} --port {port} --max-torque '50 mN m' --max-speed '600 rpm' "
            f"--inertia 2e-3 --max-temperature 80 --baud 115200 --timeout 0.5 {more[name]} "
            f"--out {name} --force --json"
        )
        shell.refused(line)
        jobs[name] = shell.start(f"{line} --arm")
    for name, job in jobs.items():
        found = as_released(f"wheel-test-{name}", job.ends().json)
        assert found["torque_scale"] == pytest.approx(0.8, rel=0.15)
        assert found["sign"] == (-1 if name == "vesc" else 1)
        assert (shell.folder / name / "trace.csv").stat().st_size
        table = tomllib.loads((shell.folder / name / "wheel.toml").read_text())
        scenario = api.load(SAMPLES / "scenarios" / "real-wheel.toml", table)
        assert scenario.as_dict()["real_wheels"][0]["protocol"] == name


@exercises("bench: --arm")
def test_a_stored_scenario_with_a_real_wheel_closes_the_loop_on_its_stand_in(shell):
    port = free_port(socket.SOCK_DGRAM)
    both = f"scenarios/real-wheel.toml --realtime --port 127.0.0.1:{port} --wait 900 {PATIENT}"
    bench = shell.start(f"bench {both} --arm --no-record --json")
    shell(f"fly {both}")
    summary = bench.ends(1).json  # too short to settle
    (wheel,) = as_released("real-wheels", summary["real_wheels"])
    assert (summary["error"], wheel["protocol"], wheel["exchanges"] > 0) == (None, "native", True)


@exercises("run: --arm")
def test_a_users_driver_is_found_by_its_entry_point_and_turns_its_wheel(shell, device):
    package = shell.folder / "site" / "line_wheel-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: line-wheel\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[polhode.drivers]\nline = line_wheel:LineDriver\n")
    shutil.copy(SUITE / "user" / "line_wheel.py", package.parent)
    shell.environment["PYTHONPATH"] += f"{os.pathsep}{package.parent}"

    probe = f"wheel probe --protocol line --port {device.port} --option name=mine --timeout 2"
    assert shell(f"{probe} --json").json["firmware"] == "mine"
    line = (
        f"run scenarios/real-wheel.toml --realtime --no-record --json {PATIENT} "
        f"--set real_wheels.1.protocol=line --set real_wheels.1.port={device.port}"
    )
    shell.refused(line)
    assert set(device.commands) <= {"OFF"}
    assert shell(f"{line} --arm", 1).json["error"] is None  # too short to settle
    eventually(lambda: device.commands[-1] == "OFF")
    torques_nm = [abs(float(text[2:])) for text in device.commands if text.startswith("T")]
    assert 0 < max(torques_nm) <= 0.005


def test_a_user_can_try_a_driver_by_itself(device):
    with contextlib.closing(Port(device.port, LineDriver.default_baud({}), 60)) as port:
        driver = LineDriver(port, {})
        # These are tuples, so a field added to one would break a user who unpacks it.
        assert tuple(driver.connect()) == ("line wheel", "none", "It keeps its last command.", ())
        assert tuple(driver.read()) == (0.0, None, None, ())
        assert tuple(Limits(0.02, 100.0, 0.5)) == (0.02, 100.0, 0.5, False)
        with pytest.raises(DriverError):
            driver.command_torque(0.01)
        driver.arm(Limits(0.02, 100.0, 0.5))
        driver.command_torque(0.01)
        with pytest.raises(DriverError):
            driver.command_torque(0.03)
        assert eventually(lambda: driver.read().speed_rad_s) > 0
        driver.command_speed(5.0)
        driver.coast()
        port.discard()
        port.write(b"S\n")
        assert float(port.read(port.deadline())) > 0
    assert device.commands[:4] == ["T 0.0", "T 0.01", "V 5.0", "OFF"]
    with pytest.raises(PortError):
        Port(str(SUITE / "no-such-port"))
