"""The steps from which a trial runs its hypotheses."""

from typing import Annotated

from fsw.core.kernel import kernel
from fsw.core.records import Integers, Record
from fsw.fdir.cusum import NOISE_TEST, SHIFT_TESTS, Cusums, first_bad_step

_MAX_ONSETS = 12
# Evidence that took more readings than this to build up may be of a fault that is older still.
SUDDEN_READINGS = 3
# By so many steps, unless a trial has already looked that far in vain.
_LOOK_BACK = SUDDEN_READINGS**3


class Onsets(Record):
    oldest: int  # that a snapshot reaches back to
    newest: int
    likeliest: int
    count: int
    steps: Annotated[Integers, _MAX_ONSETS]  # in order


@kernel
def add_onset(onsets: Onsets, step: int) -> None:
    step, place = min(max(step, onsets.oldest), onsets.newest), 0
    while place < onsets.count and onsets.steps[place] < step:
        place += 1
    if onsets.count < _MAX_ONSETS and (place == onsets.count or onsets.steps[place] != step):
        for index in range(onsets.count, place, -1):
            onsets.steps[index] = onsets.steps[index - 1]
        onsets.steps[place] = step
        onsets.count += 1


@kernel
def choose_onsets(
    onsets: Onsets, cusums: Cusums, tripped: int, count: int, is_repeat: bool
) -> None:
    """A fault begins between a sensor's last good reading and its first bad one, or else is slow.

    `is_repeat` says that the last trial found nothing that fits.
    """
    channel, onsets.count = cusums.channels[tripped], 0
    leaning, first = first_bad_step(channel, SHIFT_TESTS), first_bad_step(channel, NOISE_TEST)
    first, gap = leaning if first < 0 else first, max(channel.gap, 1)
    onsets.likeliest, age = min(max(first, onsets.oldest), onsets.newest), onsets.newest + 1 - first
    for step in (first, first - gap, first - gap // 2, first - gap + 1, first + 1):
        add_onset(onsets, step)
    if is_repeat or age > SUDDEN_READINGS * gap or not channel.is_sudden:
        for step in (
            0 if is_repeat else first - _LOOK_BACK,
            leaning,
            2 * leaning - onsets.newest - 1,
            first + age // 2,
        ):
            add_onset(onsets, step)
    for device in range(count):
        step = first_bad_step(cusums.channels[device], NOISE_TEST)
        if step >= 0:
            add_onset(onsets, step)


@kernel
def choose_for_confirmation(onsets: Onsets, cusums: Cusums, claimed: int) -> None:
    """Around the onset that the leader claims, and before the last thing that surprised it."""
    onsets.likeliest, onsets.count = min(max(claimed, onsets.oldest), onsets.newest), 0
    for back in (-2, -1, 0, 1, SUDDEN_READINGS, SUDDEN_READINGS**2, _LOOK_BACK):
        add_onset(onsets, claimed - back)
    if cusums.surprised_step > claimed + 1:
        add_onset(onsets, cusums.surprised_step - 1)
