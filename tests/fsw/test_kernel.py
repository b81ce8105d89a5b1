import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numba.core.errors import NumbaError

from fsw.core.kernel import kernel, kernel_sources
from tests.support import ROOT


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_editing_a_callee_in_another_file_changes_the_result(tmp_path):
    """Numba's own cache keeps the old callee."""
    shutil.copytree(ROOT / "fsw", tmp_path / "fsw", ignore=shutil.ignore_patterns("__pycache__"))
    code = """
from fsw.control.feedback import ControlSettings, feedback_torque
from fsw.guidance.reference import Plan, reference
from fsw.core.records import build
segment = {"moves": True, "attitude": [1, 0, 0, 0], "rate_rad_s": [1, 0, 0]}
target = reference(build(Plan, {"segment_count": 1, "segments": [segment]}), 1.0)[0]
gains = build(ControlSettings, {"attitude_gain_nm": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]})
torque = feedback_torque(gains, target[1:], (0.0, 0.0, 0.0))
print(round(torque[0], 3), len(reference.stats.cache_hits))
"""
    cache = {"POLHODE_CACHE": str(tmp_path / "cache")}
    assert [python(code, tmp_path, **cache) for _ in range(2)] == ["-0.479 0", "-0.479 1"]
    source = tmp_path / "fsw/maths/quaternions.py"
    source.write_text(source.read_text().replace("math.sin(0.5 * angle)", "-math.sin(0.5 * angle)"))
    assert python(code, tmp_path, **cache) == "0.479 0"


def test_the_cache_key_covers_files_that_only_hold_constants():
    assert {"fsw.parts", "fsw.core.records", "fsw.core.kernel", "hil.vocabulary"} <= kernel_sources(
        "hil.bench"
    )


def test_the_cache_key_covers_a_module_that_is_imported_from_its_package():
    assert "fsw.executive.wheel_craft" in kernel_sources("fsw.executive.assembly")
    assert "fsw.executive.tick" in kernel_sources("hil.fused")


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        kernel(lambda count: np.zeros(count).sum())(3)


def test_the_fused_loop_is_compiled_and_allocates_nothing_per_step():
    code = """
import numba
from numba.core.runtime import rtsys
from hil.fused import run_fused
from tests.support import Run, scenario
def allocations(duration):
    before = rtsys.get_allocation_stats().alloc
    assert Run(scenario(duration=duration), record=False)["ticks"] == 50 * duration
    return rtsys.get_allocation_stats().alloc - before
numba.njit(lambda: 0)()  # starts the runtime that counts, which our kernels do without
Run(scenario(duration=1))
print(allocations(1), allocations(1000), len(run_fused.nopython_signatures))
"""
    short, long, signatures = map(int, python(code, ROOT, NUMBA_NRT_STATS="1").split())
    assert (long, signatures) == (short, 1)


def test_a_flight_process_loads_nothing_from_the_ground_or_the_bench():
    code = "import sys, fsw.executive.process; print(*{name.split('.')[0] for name in sys.modules})"
    heavy = {"hil", "ground", "cvxpy", "plotly", "pydantic", "pint", "mcap"}
    assert not heavy & set(python(code, ROOT).split())
