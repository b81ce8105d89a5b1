"""Logs of our own making, with the quirks of real ones."""

import contextlib
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ground.errors import InputError
from ground.logs.diagnosis import diagnose_logs
from ground.logs.findings import examine
from ground.logs.observing import observed_effectiveness
from ground.logs.reading import Hints, Wanted, read_log
from ground.logs.tracking import Series
from tests.support import RPM

CLEAN = "Time,X [rpm],Y [rpm]\n2025-12-15 21:50:08,1200.5,-3\n2025-12-15 21:50:10,7,0.25\n"
SAVED = {
    "marked": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200").encode(),
    "titled": f"Pass 12, exported\n\n{CLEAN}\n,,\n{CLEAN}".encode(),
    "cells": b'"TIME","X","Y",Note\n2025-12-15T21:50:10,7 RPM,0.25 rpm,late\n'
    b"2025-12-15T21:50:08,1200.5rpm,-3 rpm,",
    "degrees": "t,X,Y\ns,°/s,°/s\n15.12.2025 21:50:08,7203,-18\n15.12.2025 21:50:10,42,1.5".encode(
        "cp1252"
    ),
    "american": CLEAN.replace("2025-12-15 21", "12/15/2025 9")
    .replace(":08", ":08 PM")
    .replace(":10", ":10 PM")
    .encode(),
    "split": CLEAN.replace("Time", "Date,Time").replace("-15 ", "-15,").encode(),
}


def read(folder, data, unit=None, **hints):
    (folder / "log.csv").write_bytes(data)
    return read_log(folder / "log.csv", Wanted(["rad/s"], "--speed-unit", unit), Hints(**hints))


@pytest.mark.parametrize("form", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, form):
    log = read(tmp_path, SAVED[form])
    assert [log.clock.spell(t) for t in log.times_s] == [
        "2025-12-15T21:50:08",
        "2025-12-15T21:50:10",
    ]
    assert log.names == ["X", "Y"]
    assert_allclose(log.values / RPM, [[1200.5, -3], [7, 0.25]])


@pytest.mark.parametrize(
    ("text", "message", "hints"),
    [
        ("t,X\n0,1\n1,2", "line 2, column X.*--speed-unit", {"unit": "rpm"}),
        ("t;X [rpm]\n0;1,200\n1;2", "--decimal", {"decimal": "comma"}),
        (
            "t,X [rpm]\n01/02/2025 10:00:00,1\n01/02/2025 10:00:02,2",
            "--date-order",
            {"date_order": "dmy"},
        ),
        ("t,X [rpm]\n1765835408000,1\n1765835410000,2", "--time-unit", {"time_unit": "ms"}),
        ("t,Räd [rpm]\n0,1\n1,2", "--encoding", {"encoding": "cp1252"}),
        ("timeMs,X [rpm]\n0,1\n2000,2", "--time-unit", {"time_unit": "ms"}),
        ("t,X [Hz]\n0,1\n1,2", "'Hz', which does not convert", None),
        ("t,X [rpm]\n0,1\n0,2", "time of line 2 too", None),
        ("t,X [rpm]\n0,1\n1,2\n2,3,5", "line 4 has 3 cells", None),
        ("t,X [rpm]\n0,1\n1,2\n2,oops", "line 4, column X: 'oops' is not a number", None),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(
    tmp_path, text, message, hints
):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text.encode("cp1252"))
    if hints:
        assert len(read(tmp_path, text.encode("cp1252"), **hints).times_s) == 2


@pytest.mark.parametrize(
    ("title", "times", "expected_s"),
    [
        ("time_ns", "0 2000000000", [0, 2]),
        ("time_h", "0 2", [0, 7200]),
        ("t", "23:59:59 00:00:01 00:00:03", [86399, 86401, 86403]),
        ("t", "00:00:03 00:00:01 23:59:59", [-1, 1, 3]),
        ("t", "08:00:00 08:00:01 21:00:00", [28800, 28801, 75600]),
        ("t", "00:00:01 30:00:00", [1, 108000]),
    ],
)
def test_times_keep_their_unit_and_their_day(tmp_path, title, times, expected_s):
    text = "\n".join([f"{title},1,2", *(f"{time},5,6" for time in times.split())])
    log = read(tmp_path, text.encode(), "rpm")
    assert (log.names, log.times_s.tolist()) == (["1", "2"], pytest.approx(expected_s))


def test_a_log_with_a_time_zone_is_not_lined_up_with_one_without(tmp_path):
    rows = [f"2025-12-15 21:50:{second}{{0}},{second}" for second in range(10, 30)]
    text = "\n".join(["Time,X [rpm]", *rows])
    logs = [read(tmp_path, text.format(zone).encode()) for zone in ("", "+00:00")]
    with pytest.raises(InputError, match="only one gives a time zone"):
        diagnose_logs(*logs, None)


@given(
    st.sampled_from(list(SAVED.values())),
    st.integers(0, 200),
    st.integers(0, 9),
    st.binary(max_size=4),
)
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, data, at, cut, new):
    with contextlib.suppress(InputError):
        log = read(tmp_path_factory.getbasetemp(), data[:at] + new + data[at + cut :])
        assert (np.diff(log.times_s) > 0).all()


def flown(seed, share=1.0, drag=0.0):
    """A sloppy drive, stepped finely and logged unevenly. The fault begins at 300 s."""
    random, times = np.random.default_rng(seed), np.arange(0, 600, 0.25)
    command = np.clip(8 * np.sin(times / 9 + seed) + 5 * np.sin(times / 4.1), -10, 10)
    speed = [20.0]
    for time, wanted in zip(times[:-1], command[:-1], strict=True):
        given = 0.8 * wanted * random.normal(1, 0.2) * (abs(wanted) > 0.3)
        given = share * given - drag * math.copysign(1, speed[-1]) if time >= 300 else given
        speed.append(speed[-1] + 0.25 * given)
    kept = np.arange(0, len(times), 8)[random.random(300) > 0.15]
    return Series(times[kept], np.round(speed, 2)[kept]), Series(times[kept], command[kept])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("share", "drag", "kinds"),
    [(1, 0, []), (0.5, 0, ["loss"]), (0, 0, ["dead"]), (1, 2, ["friction"])],
)
def test_a_lasting_fault_is_named_sized_and_dated(seed, share, drag, kinds):
    health = examine(*flown(seed, share, drag), [])
    assert [finding.kind for finding in health.findings] == kinds
    assert all(abs(finding.time_s - 300) < 25 for finding in health.findings)
    assert health.effectiveness == pytest.approx(share, abs=0.12)
    assert health.added_drag_rad_s2 == pytest.approx(drag, abs=0.7)


def test_a_spike_and_a_stall_are_not_a_loss_and_a_leap_that_the_body_felt_is_no_spike():
    speed, command = flown(9)
    stalled = int(np.abs(np.convolve(command.values, np.ones(6), "valid"))[:150].argmax())
    speed.values[stalled + 6 :] -= speed.values[stalled + 6] - speed.values[stalled]
    speed.values[stalled : stalled + 7] = speed.values[stalled]
    smooth = Series(speed.times_s, -1e-3 * speed.values)
    speed.values[200] += 80
    felt = Series(speed.times_s, -1e-3 * speed.values)
    for body, kinds in ((smooth, ["stall", "spike"]), (felt, ["stall"])):
        assert [finding.kind for finding in examine(speed, command, [body]).findings] == kinds


def test_the_flight_filter_follows_a_loss_at_uneven_times():
    speed, command = flown(1, 0.5)
    observed = observed_effectiveness(speed, examine(speed, command, []).tracking)
    assert observed[-30:].mean() / observed[60:110].mean() == pytest.approx(0.5, abs=0.1)


def test_the_command_prints_events_and_keeps_markup_as_text(polhode, tmp_path):
    (speed, command), start = flown(2, 0.5), datetime(2025, 12, 15, 9)
    for name, series, factor, unit in (("s", speed, 1 / RPM, "rpm"), ("c", command, 0.1, "mN m")):
        rows = (
            f"{start + timedelta(seconds=t)},{v * factor:.4f} {unit}"
            for t, v in zip(*series, strict=True)
        )
        (tmp_path / f"{name}.csv").write_text("\n".join(["Time,<b>X</b>", *rows]))
    arguments = ("diagnose", "--speeds", "s.csv", "--commands", "c.csv", "--out", "out")
    summary = polhode.json(*arguments)
    (event,) = summary["events"]
    assert (event["kind"], event["time"][:14], summary["samples"]) == (
        "loss",
        "2025-12-15T09:",
        len(speed.values),
    )
    assert 1e-4 < summary["wheels"][0]["inertia_kg_m2"] < 3e-4
    assert "<b>X" not in (tmp_path / "out/report.html").read_text()
    assert "--force" in polhode(*arguments).stderr
