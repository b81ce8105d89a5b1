"""The one health state: what diagnosis has concluded, for control and allocation to act on."""

from fsw.kernel import kernel
from fsw.records import PerCmg, PerWheel, Record


class Health(Record):
    # One bit per part, numbered as in fsw.parts.
    isolated: int
    excluded: int
    stale: int
    resting: int  # drives to be left uncommanded for a moment, so that their bias shows
    full: int  # wheels at their speed limit
    # A wheel's motor gives effectiveness * command + bias.
    effectiveness: PerWheel
    bias_nm: PerWheel
    # And a gimbal turns at effectiveness * command + bias.
    gimbal_effectiveness: PerCmg
    gimbal_bias_rad_s: PerCmg
    revision: int  # rises with every change above that allocation must follow


@kernel
def flagged(word: int, part: int) -> bool:
    return (word >> part) & 1 == 1
