"""Compile the kernels once, so that parallel test workers do not each do it."""

import itertools

from ground.running.launching import Wiring
from ground.running.run import run_scenario
from ground.scenario.loading import load_scenario

CRAFT = "wheel-failure cmg-faults leo-diagnosis cubesat-diagnosis mars-rendezvous hybrid"

if __name__ == "__main__":
    # Two processes first: they compile side by side, and the fused loop reuses their kernels.
    for name, link in itertools.product(CRAFT.split(), ("udp", "direct")):
        run_scenario(load_scenario(name, ["duration=1"]), Wiring(link, False), notify=print)
