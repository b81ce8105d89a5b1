import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.errors import NumbaError

from fsw.core.kernel import kernel, kernel_sources, ready
from fsw.core.records import Record, Stored3, new_array
from fsw.core.slots import address_of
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
    constants = {"fsw.core.kinds", "fsw.core.health", "fsw.core.records", "fsw.core.kernel"}
    assert constants <= kernel_sources("hil.bench")


def test_the_cache_key_covers_a_module_that_is_imported_from_its_package():
    assert "fsw.devices.wheel.stages" in kernel_sources("fsw.executive.assembly")
    assert "fsw.executive.tick" in kernel_sources("hil.fused")


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises((NumbaError, RuntimeError), match="NRT"):
        kernel(lambda count: np.zeros(count).sum())(3)


@kernel
def is_even(number):
    if number == 0:
        return True
    return is_odd(number - 1)


@kernel
def is_odd(number):
    if number == 0:
        return False
    return is_even(number - 1)


@kernel
def pick(items, index):
    return items[index]


@kernel
def count_to(end):
    yield from_one(0)
    yield from_one(end - 1)


@kernel
def from_one(index):
    return index + 1


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (kernel(lambda: (is_even(5), is_odd(5))), (False, True)),
        (kernel(lambda: pick((1, 2.5), 1)), 2.5),
        (kernel(lambda: next(count_to(3))), 1),
        (numba.njit(lambda: np.ones(from_one(2)).sum()), 3),  # noqa: TID251
    ],
    ids=["recursion", "a needed constant", "a generator", "a caller that is not a kernel"],
)
def test_what_numba_allows_works_in_kernels(function, expected):
    assert function() == expected


def test_a_kernel_within_a_kernel_can_print(capsys):
    say = kernel(lambda value: print("value", value))
    kernel(lambda: say(2.5))()
    assert capsys.readouterr().out == "value 2.5\n"


def test_an_inner_kernel_is_compiled_once_for_all_callers_and_constants():
    inner = kernel(lambda number: number + 1)
    assert (kernel(lambda: inner(1) + inner(2))(), kernel(lambda: inner(3))()) == (5, 4)
    assert (len(inner.inner.signatures), inner.signatures) == (1, [])


class Sample(Record):
    time_s: float
    value: Stored3


def test_a_record_is_copied_whole_and_can_be_returned():
    @kernel
    def shift(samples):
        samples[0] = samples[1]
        return samples[0]

    samples = new_array(Sample, 2)
    samples[1] = (1.0, [2.0, 3.0, 4.0])
    assert shift(samples).tobytes() == samples[1].tobytes() == np.arange(1.0, 5.0).tobytes()


def test_ready_tells_arrays_of_one_element_type_apart():
    values, second = np.arange(6.0), kernel(lambda array: array[1])
    assert [ready(second, array)(array) for array in (values, values[::2])] == [1.0, 2.0]


def test_a_slot_takes_no_kernel_that_returns_something():
    with pytest.raises(TypeError, match="from_one must return nothing"):
        address_of(from_one, float)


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
