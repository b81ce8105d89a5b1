import json
import time
from contextlib import suppress

import numpy as np
import psutil

from tests.support import await_line


def test_a_long_recorded_run_over_udp_holds_its_memory_flat(polhode, is_long):
    duration_s = 86400 if is_long else 900
    run = polhode.start("run", "wheel-failure", "--set", f"duration={duration_s}", "--json")
    await_line(run, "wheel3 isolated")
    ground = psutil.Process(run.pid)
    processes, samples = [ground, *ground.children()], []
    with suppress(psutil.Error):
        while all(sizes := [process.memory_info().rss / 1e6 for process in processes]):
            samples.append(sizes)
            time.sleep(0.1)
    summary = json.loads(polhode.finish(run).stdout)
    tenth = len(samples) // 10
    early, late = (np.median(samples[n * tenth : (n + 1) * tenth], axis=0) for n in (1, 8))
    print(f"ground, bench and flight, in MB: {early.round(1)} early and {late.round(1)} late")
    assert (summary["passed"], summary["ticks"]) == (True, 50 * duration_s)
    assert len(processes) == 3
    assert (late < 1.05 * early).all()
