"""Makes the compatibility suite's samples by running a release: `python -m tools.make_samples REV`.

They stand for what users hold, so they are made once. This refuses to replace them.
"""

import hashlib
import json
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pyarrow.parquet

from tools.checkout import ROOT, SUITE, checked_out, environment, run_suite

SAMPLES = ROOT / SUITE / "samples"
_CRAFT = {
    "wheels": "wheel-failure",
    "cmgs": "cmg-faults",
    "thrusters": "mars-rendezvous",
    "directions": "leo-diagnosis",
    "cubesat": "cubesat-diagnosis",
    "observation": "earth-observation",
    "real-wheel": "bench-wheel",
}
_ACTUATORS = ("wheels", "cmgs", "thrusters")
# Each one's scenario, its length and the time between its rows: long enough to name the fault.
_RECORDINGS = {
    "wheels": ("wheels", 16, 0.2),
    "cmgs": ("cmgs", 8, 0.1),
    "thrusters": ("thrusters", 150, 2),
    "directions": ("directions", 95, 1),
    "kernel": ("kernel", 16, 0.2),
    "planned-spin": ("planned-spin", 8, 0.1),
}
_ORDERS = (
    "send slew yaw=20deg duration=10",
    "send hold",
    "send exclude wheel1",
    "send restore wheel1",
    "send diagnosis observe",
    "send diagnosis act",
    "send table tables/wheels.json",
    "send mode standby",
    "send mode pointing",
    "inject gyro1 spike 0.01",
    "send stop",
)
_CHANNELS = ("truth", "bench", "flight", "sensors", "events")


class Release:
    """Its command, run among the samples so that every path it stores is relative."""

    def __init__(self, tree: Path) -> None:
        self._environment = environment(tree)

    def start(self, line: str) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-m", "ground", *line.split()]
        return subprocess.Popen(
            command, cwd=SAMPLES, env=self._environment, stdout=subprocess.DEVNULL
        )

    def run(self, line: str) -> None:
        # A run that is cut short misses its requirements, and gives 1.
        if self.start(line).wait() not in ((0, 1) if line.startswith("run") else (0,)):
            raise SystemExit(f"failed: polhode {line}")


def store_scenarios(release: Release) -> None:
    for folder in ("scenarios", "tables", "link"):
        (SAMPLES / folder).mkdir(parents=True)
    for name, built_in in _CRAFT.items():
        release.run(f"init {built_in} scenarios/{name}.toml")
    for source in (ROOT / SUITE / "user").glob("kernel.*"):
        shutil.copy(source, SAMPLES / "scenarios")
    spin = ROOT / "tests" / "data" / "inputs" / "planned-spin-is-detumbled.toml"
    shutil.copy(spin, SAMPLES / "scenarios" / "planned-spin.toml")
    for name in (*_ACTUATORS, "directions", "kernel"):
        release.run(f"design scenarios/{name}.toml --out tables/{name}.json --allow-code")


def store_runs(release: Release) -> None:
    for name, (scenario, duration_s, period_s) in _RECORDINGS.items():
        release.run(
            f"run scenarios/{scenario}.toml --link direct --out recordings/{name} --allow-code "
            f"--set duration={duration_s} --set recording.period={period_s}"
        )
    for name in _ACTUATORS:
        release.run(f"campaign scenarios/{name}.toml --runs 4 --workers 1 --out campaigns/{name}")


def store_commanded_run(release: Release) -> None:
    flying = release.start(
        "run scenarios/wheels.toml --realtime --out recordings/commanded "
        "--set faults=[] --set recording.period=0.5"
    )
    try:
        while not (SAMPLES / "recordings" / "commanded" / "recording.mcap").exists():
            if flying.poll() is not None:
                raise SystemExit("the commanded run did not start")
            time.sleep(0.1)
        for order in _ORDERS:
            release.run(order)
        flying.wait()
    finally:
        flying.terminate()


def store_link(release: Release, name: str) -> None:
    """What each side sends in two seconds of lockstep, taken by a relay between them."""
    with socket.socket(type=socket.SOCK_DGRAM) as unused:
        unused.bind(("127.0.0.1", 0))
        bench = unused.getsockname()
    with socket.socket(type=socket.SOCK_DGRAM) as relay:
        relay.bind(("127.0.0.1", 0))
        common = f"scenarios/{name}.toml --set duration=2 --port 127.0.0.1"
        sides = [
            release.start(f"bench {common}:{bench[1]} --no-record"),
            release.start(f"fly {common}:{relay.getsockname()[1]}"),
        ]
        flight, sent = None, {"bench": b"", "flight": b""}
        while any(side.poll() is None for side in sides):
            if select.select([relay], [], [], 0.2)[0]:
                frame, sender = relay.recvfrom(65536)
                flight = flight if sender == bench else sender
                sent["bench" if sender == bench else "flight"] += frame
                relay.sendto(frame, (flight or bench) if sender == bench else bench)
    for side, frames in sent.items():
        (SAMPLES / "link" / f"{name}.{side}").write_bytes(frames)


def _contents(release: Release, name: str, channel: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        release.run(f"export recordings/{name} --channel {channel} --parquet {scratch}/rows")
        columns = pyarrow.parquet.read_table(f"{scratch}/rows").to_pydict()
    return {
        column: hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]
        for column, values in columns.items()
    }


def store_contents(release: Release) -> None:
    """A digest of each column as the release exports it, to tell that all of it still opens."""
    contents = {
        name: {channel: _contents(release, name, channel) for channel in _CHANNELS}
        for name in (*_RECORDINGS, "commanded")
    }
    (SAMPLES / "contents.json").write_text(json.dumps(contents, indent=1) + "\n")
    # Each holds megabytes of Plotly, and Polhode never reads one.
    for report in SAMPLES.rglob("report.html"):
        report.unlink()


def store_surface(tree: Path) -> None:
    script = Path(__file__).with_name("released_surface.py")
    with (SAMPLES / "surface.json").open("w") as file:
        command = [sys.executable, "-P", str(script)]
        subprocess.run(command, cwd=tree, env=environment(tree), stdout=file, check=True)


def store_shapes(commit: str) -> None:
    """The suite itself asks the release, so each shape is of the very call that it will judge."""
    (SAMPLES / "shapes").mkdir()
    with checked_out(commit) as tree:
        variables = {"POLHODE_NEW_SHAPES": str(SAMPLES / "shapes")}
        if run_suite(tree, ["-k", "not checksum"], variables):
            raise SystemExit("the suite does not pass on the release")


def store_checksums() -> None:
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(SAMPLES)}\n"
        for path in sorted(SAMPLES.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    (SAMPLES / "SHA256SUMS").write_text("".join(lines))


def main(commit: str) -> None:
    if SAMPLES.exists():
        raise SystemExit(f"{SAMPLES} exists, and samples are never made again")
    with checked_out(commit) as tree:
        release = Release(tree)
        store_scenarios(release)
        store_runs(release)
        store_commanded_run(release)
        for name in _ACTUATORS:
            store_link(release, name)
        store_contents(release)
        store_surface(tree)
    store_shapes(commit)
    store_checksums()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(sys.argv[1])
