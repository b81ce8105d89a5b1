"""Compile the kernels once, so that parallel test workers do not each do it."""

import itertools

from ground.running.launching import Wiring
from ground.running.run import run_scenario
from ground.scenario.loading import load_scenario

if __name__ == "__main__":
    # Two processes first: they compile side by side, and the fused loop reuses their kernels.
    for name, link in itertools.product(
        ("wheel-failure", "cmg-faults", "leo-diagnosis", "cubesat-diagnosis", "mars-rendezvous"),
        ("udp", "direct"),
    ):
        run_scenario(load_scenario(name, ["duration=1"]), Wiring(link, False), notify=print)
