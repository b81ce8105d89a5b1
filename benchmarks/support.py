"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

POLHODE = (sys.executable, "-m", "ground")
BASILISK = (sys.executable, str(Path(__file__).with_name("basilisk.py")))


class Result(NamedTuple):
    figure: str
    ours: str
    against: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # peak, of the largest process
    output: str


# A child starts with its parent's peak memory, so a small go-between starts the command.
_GO_BETWEEN = """
import resource, subprocess, sys, time
started = time.monotonic()
status = subprocess.call(sys.argv[1:])
print(time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
sys.exit(status)
"""


def timed(*command: object, **environment: str) -> Usage:
    """A whole process, in a scratch folder. Exit status 1 is a missed requirement, and allowed."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", _GO_BETWEEN, *map(str, command)],
            cwd=folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
    output, _, figures = done.stdout.strip().rpartition("\n")
    if done.returncode not in (0, 1) or not output:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    seconds, megabytes = map(float, figures.split())
    return Usage(seconds, megabytes, output)
