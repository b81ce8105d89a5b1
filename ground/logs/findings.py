"""One wheel's spikes, stalls and lasting changes."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsw.core.records import Floats
from ground.logs.tracking import (
    GAINS,
    Mask,
    Series,
    Tracking,
    accelerations,
    accounts,
    drag_evidence,
    mean_commands,
)

LEAST_INTERVALS = 8
_GAP = 2.5  # in usual intervals; across a longer one the commands are not known
_SPIKE_SIGMAS = 4.0
_LEAST_ODDS = 7.0  # as a natural log, for a lasting change against none
_WEAK_BELOW, _DEAD_BELOW = 0.75, 0.1
_LEAST_DRAG = 0.1  # as a share of the RMS acceleration


class Finding(NamedTuple):
    time_s: float
    kind: str
    text: str


class Health(NamedTuple):
    effectiveness: float | None  # against its own earlier tracking
    tracking: Tracking | None
    findings: list[Finding]
    added_drag_rad_s2: float = 0.0


class _Change(NamedTuple):
    evidence: float
    row: int
    before: float
    after: float


def _body_felt(speed: Series, rates: list[Series], row: int) -> bool:
    """A wheel that really leapt would have turned the body, as it does elsewhere in the log."""
    body = np.column_stack([np.diff(np.interp(speed.times_s, *rate), 2) for rate in rates])
    wheel, others = np.diff(speed.values, 2), np.abs(np.arange(len(body)) - (row - 1)) > 1
    seen = body @ np.linalg.lstsq(body[others], wheel[others])[0]
    return bool(seen[row - 1] / wheel[row - 1] > 0.5)


def _spikes(speed: Series, tracking: Tracking, rates: list[Series]) -> list[Finding]:
    """A reading that leaps away and back, by more than the commands could have moved the wheel."""
    intervals_s = np.diff(speed.times_s)
    expected, sigmas = tracking.expected_rad_s2 * intervals_s, tracking.sigmas_rad_s2 * intervals_s
    left = np.diff(speed.values) - expected
    leap = np.minimum(np.abs(left[:-1]), np.abs(left[1:]))
    reach = np.maximum(np.abs(expected[:-1]), np.abs(expected[1:])) + 0.5 * expected.std()
    returns = (left[:-1] * left[1:] < 0) & (np.abs(left[:-1] + left[1:]) < leap)
    stands_out = leap > np.maximum(_SPIKE_SIGMAS * np.minimum(sigmas[:-1], sigmas[1:]), 1.5 * reach)
    return [
        Finding(speed.times_s[row], "spike", "one reading leaps away and back")
        for row in np.flatnonzero(returns & stands_out) + 1
        if not (rates and _body_felt(speed, rates, int(row)))
    ]


def _holds(speed: Series, commands: Floats) -> list[Finding]:
    """Runs of intervals over which the reading did not move, though the wheel was driven."""
    still, findings = np.diff(speed.values) == 0, []
    usual = float(np.median(np.abs(commands[~still]))) if (~still).sum() >= LEAST_INTERVALS else 0.0
    end, longest = 0, 1
    for is_still, run in itertools.groupby(still):
        start, end = end, end + len(list(run))
        driven = np.flatnonzero(commands[start:end])
        if not is_still or len(driven) < 2:
            continue
        # More than a drive's dead band, or a coarse tachometer, can hide.
        is_pushed = np.abs(commands[start:end].cumsum()).max() > 4 * usual
        is_strange = speed.values[end] != 0 and end - start > 10 * longest
        since_s, longest = (
            speed.times_s[start + driven[0]],
            max(longest, (end - start) * (speed.values[end] != 0)),
        )
        if end == len(still) and len(driven) >= LEAST_INTERVALS and (is_pushed or is_strange):
            text = "its speed does not change from here on: the wheel or its tachometer has stopped"
            findings.append(Finding(since_s, "dead", text))
        elif is_pushed and np.abs(commands[start:end][driven]).mean() > usual:
            text = f"its speed holds for {speed.times_s[end] - since_s:g} s under command"
            findings.append(Finding(since_s, "stall", text))
    return findings


def _likeliest_change(
    sizes: Floats, evidence: Floats, counts: Callable[[Floats, Floats], Mask]
) -> _Change:
    """`counts` says which sizes, before and after, make the kind of change that is sought."""
    edge = LEAST_INTERVALS // 2
    before = evidence[:, edge - 1 : -edge]
    after = evidence[:, -1:] - before
    early, late = sizes[before.argmax(axis=0)], sizes[after.argmax(axis=0)]
    both = np.where(counts(early, late), before.max(axis=0) + after.max(axis=0), -math.inf)
    row = int(both.argmax())
    return _Change(float(both[row]), row + edge, float(early[row]), float(late[row]))


def _lasting(speed: Series, command: Series, usable: Mask) -> Health:
    """Each side of the question gets the account of the drive that suits it best."""
    steady, loss = None, _Change(-math.inf, 0, 1.0, 1.0)
    for account in accounts(speed, command, usable):
        if steady is None or account.evidence[:, -1].max() > steady.evidence[:, -1].max():
            steady = account
        loss = max(
            loss,
            _likeliest_change(
                GAINS, account.evidence, lambda early, late: late < _WEAK_BELOW * early
            ),
        )
    if steady is None:
        return Health(None, None, [])
    drags, evidence = drag_evidence(speed, steady, usable)
    least_rad_s2 = _LEAST_DRAG * steady.expected_rad_s2[usable].std()
    rise = _likeliest_change(drags, evidence, lambda early, late: late > early + least_rad_s2)
    loss_odds, rise_odds = (
        loss.evidence - steady.evidence[:, -1].max(),
        rise.evidence - evidence[:, -1].max(),
    )
    starts_s = speed.times_s[:-1][usable]
    if rise_odds > max(loss_odds, 2 * _LEAST_ODDS):
        finding = Finding(starts_s[rise.row], "friction", "it has more friction from here on")
        return Health(1.0, steady, [finding], rise.after - rise.before)
    if loss_odds < _LEAST_ODDS:
        return Health(1.0, steady, [])
    share = loss.after / loss.before
    text = f"it gives {share:.0%} of its earlier response from here on"
    return Health(
        share,
        steady,
        [Finding(starts_s[loss.row], "dead" if share < _DEAD_BELOW else "loss", text)],
    )


def examine(speed: Series, command: Series, rates: list[Series]) -> Health:
    times_s, findings = speed.times_s, _holds(speed, mean_commands(speed, command))
    usable = (times_s[:-1] >= command.times_s[0]) & (times_s[1:] <= command.times_s[-1])
    usable &= (np.diff(times_s) <= _GAP * np.median(np.diff(times_s))) & (accelerations(speed) != 0)
    health = (
        _lasting(speed, command, usable)
        if usable.sum() >= LEAST_INTERVALS
        else Health(None, None, [])
    )
    if health.tracking is not None:
        findings += _spikes(speed, health.tracking, rates)
    is_dead = any(finding.kind == "dead" for finding in findings)
    return health._replace(
        effectiveness=0.0 if is_dead else health.effectiveness,
        findings=sorted(findings + health.findings),
    )
