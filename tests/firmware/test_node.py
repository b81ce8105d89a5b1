"""The C node against the Python stand-in, whose rules tests/wheels/test_native.py spells out."""

import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsw.link.framing import Counters, Deframer, frame
from hil.drivers.native_messages import REPLIES, Fault, Result, decode
from hil.standins.native import NativeDevice
from hil.standins.rotor import RotorSettings

IDENTIFY, READ, ARM, TORQUE, SPEED, COAST = range(32, 38)
ODD = (0.0, -0.01, 1e9, math.inf, -math.inf, math.nan)


class ScriptedRotor:
    """The twin of scripted_board.c."""

    settings, speed_rad_s, torque_nm, temperature_c = RotorSettings(), 0.0, 0.0, 25.0
    driven, command_nm = False, 0.0

    @property
    def reading_rad_s(self):
        return self.speed_rad_s

    def measure_speed(self):
        return self.speed_rad_s

    def advance(self, elapsed_s):
        """It moves only when the script says so."""

    def coast(self):
        self.driven, self.command_nm = False, 0.0

    def drive_torque(self, torque_nm):
        self.driven, self.command_nm = True, torque_nm

    def drive_speed(self, speed_rad_s, max_torque_nm):
        self.driven, self.command_nm = True, None  # each has a speed loop of its own


def last_reply(frames):
    return decode(Deframer(Counters()).feed(frames)[-1], REPLIES, Counters())[1]


class Pair:
    """Does everything to both, and holds their bytes and their drives equal."""

    def __init__(self, harness):
        self.harness, self.rotor = harness, ScriptedRotor()
        self.device = NativeDevice([self.rotor], {})
        self.sequence, self.epoch, self.sent = 100, 0, []
        harness("start")
        self.compare_drives()

    def compare_drives(self):
        driven, torque_nm = self.harness("drive")
        assert bool(int(driven)) == self.rotor.driven
        assert self.rotor.command_nm in (None, float.fromhex(torque_nm))

    def receive(self, data):
        replies = self.device.receive(data)
        assert b"".join(self.harness("receive", data)) == replies
        self.compare_drives()
        reply = last_reply(replies) if replies else None
        self.epoch = getattr(reply, "epoch", self.epoch)
        return reply

    def request(self, kind, values=(), sequence_step=1, epoch_offset=0):
        self.sequence = max(self.sequence + sequence_step, 0)
        fields = [self.epoch + epoch_offset, *values] if values else []
        self.sent.append(frame(msgpack.packb([1, kind, self.sequence, 0, None, *fields])))
        return self.receive(self.sent[-1])

    def replay(self, back):
        self.receive(self.sent[-min(back, len(self.sent))])

    def wait(self, microseconds):
        self.harness("wait", microseconds)
        self.device.advance(microseconds / 1e6)
        self.compare_drives()

    def sense(self, speed_rad_s, temperature_c=25.0, drive_fault=False):
        self.rotor.speed_rad_s, self.rotor.temperature_c = speed_rad_s, temperature_c
        self.device.drive_fault = drive_fault
        self.harness("sense", speed_rad_s, temperature_c, drive_fault)
        self.wait(0)


def mostly(usual, odd=ODD):
    return st.sampled_from([*usual] * (4 * len(odd) // len(usual) + 1) + [*odd])


def requests(kind, *values):
    slips = mostly([1], [0, -1, -100]), mostly([0], [-1, 1])
    return st.tuples(st.just("request"), st.just(kind), st.tuples(*values), *slips)


arms = requests(
    ARM,
    mostly([0.1, 60.0], [*ODD, 60.1]),
    mostly([0.05, 0.2], [*ODD, 0.21]),
    mostly([100.0, 700.0], [*ODD, 701.0]),
)
torques = requests(TORQUE, mostly([0.01, -0.05, 0.05, 0.0501, -0.2]))
steps = st.one_of(
    arms,
    torques,
    st.tuples(st.just("request"), st.just(TORQUE), st.tuples(st.floats(-0.05, 0.05))),
    requests(SPEED, mostly([10.0, -100.0, 100.1, 700.0])),
    st.sampled_from([IDENTIFY, READ, COAST, 38, 49]).flatmap(requests),
    st.tuples(st.just("replay"), st.integers(1, 5)),
    st.tuples(st.just("wait"), st.sampled_from([1, 1000, 50_000, 100_000, 100_001])),
    st.tuples(
        st.just("sense"),
        mostly([0.0, 99.0, 100.0, -100.0, -105.0], [111.0, -771.0, math.inf, math.nan]),
        mostly([25.0, 100.0], [100.5, -math.inf]),
        mostly([False], [True]),
    ),
    st.tuples(st.just("receive"), st.binary(max_size=8).map(lambda noise: noise + b"\0")),
)


@settings(max_examples=200)
@given(first=arms, script=st.lists(steps, min_size=10, max_size=30))
def test_the_node_and_the_stand_in_answer_alike(harness, first, script):
    pair = Pair(harness)
    for name, *arguments in [first, *script]:
        getattr(pair, name)(*arguments)
    assert not pair.request(COAST).armed


@pytest.mark.parametrize("sign", [1, -1])
def test_the_speed_limit_withholds_torque_and_then_trips(harness, sign):
    pair = Pair(harness)
    pair.request(ARM, (0.1, 0.05, 100.0))
    for speed_rad_s, asked_nm, given_nm in [
        (99.9, 0.05, 0.05),
        (100, 0.05, 0),
        (109, -0.05, -0.05),
    ]:
        pair.sense(sign * float(speed_rad_s))
        pair.request(TORQUE, (sign * asked_nm,))
        assert pair.rotor.command_nm == sign * given_nm
    pair.sense(sign * 110.1)
    pair.sense(0.0)
    assert (pair.request(READ).faults, pair.rotor.driven) == (Fault.OVERSPEED, False)


@pytest.mark.parametrize("kind", [TORQUE, SPEED])
def test_the_watchdog_is_exact_across_a_wrap_of_the_clock(harness, kind):
    pair = Pair(harness)
    pair.request(ARM, (0.1, 0.05, 100.0))
    pair.wait(10_000)
    pair.request(kind, (0.01,))
    pair.wait(100_000)
    assert pair.request(READ).armed
    pair.wait(1)
    status = pair.request(TORQUE, (0.01,))
    assert (status.result, status.faults) == (Result.UNARMED, Fault.WATCHDOG)


def test_a_missing_temperature_is_a_fault_only_on_a_board_with_a_thermometer(harness):
    arm = frame(msgpack.packb([1, ARM, 1, 0, None, 0, 0.1, 0.05, 100.0]))
    for has_thermometer in (True, False):
        harness("start")
        if not has_thermometer:
            harness("no_thermometer")
        harness("sense", 0.0, math.nan, False)
        status = last_reply(*harness("receive", arm))
        assert (status.armed, status.temperature_c) == (not has_thermometer, None)
        assert status.faults == Fault.SENSOR * has_thermometer
