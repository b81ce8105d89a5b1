"""How noisy a sensor really is, for when that is well above what was stated.

White noise makes successive changes of a reading oppose each other, by its variance. A step or a
ramp does not, so a real push is not taken for noise.
"""

from fsw.core.kernel import kernel
from fsw.core.records import Record
from fsw.maths.vectors import clip

_SHARE, _DECAY = 0.1, 0.98
# In stated variances. One spike cannot lift it that far.
_NOTICED, _MOST_FROM_ONE = 4.0, 25.0


class Jitter(Record):
    change: float
    recent: float  # a running mean of that variance
    excess: float  # the variance to add to the stated one


@kernel
def follow_jitter(jitter: Jitter, change: float, stated_variance: float) -> bool:
    """`change` is what the model does not explain. Return whether the noise has just risen."""
    before = stated_variance + jitter.excess
    most = _MOST_FROM_ONE * before
    opposed = clip(-change * jitter.change, -most, most)
    jitter.change, jitter.recent = (
        change,
        max(jitter.recent + _SHARE * (opposed - jitter.recent), 0.0),
    )
    jitter.excess *= _DECAY
    if jitter.recent > _NOTICED * stated_variance:
        jitter.excess = max(jitter.excess, 1.5 * jitter.recent)
    return bool(stated_variance + jitter.excess > 2.0 * before)
