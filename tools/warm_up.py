"""Compile the kernels once, so that parallel test workers do not each do it."""

from ground.running.linked import Wiring
from ground.running.run import run_scenario
from ground.scenario.loading import load_scenario

if __name__ == "__main__":
    # Two processes first: they compile side by side, and the fused loop reuses their kernels.
    for link in ("udp", "direct"):
        run_scenario(
            load_scenario("wheel-failure", ["duration=1"]), Wiring(link, False), notify=print
        )
