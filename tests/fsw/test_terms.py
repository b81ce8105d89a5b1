"""What two ends agree on, and how many bytes they then send."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw.core.frames import new_frames
from fsw.core.kinds import device_table
from fsw.link.messages import Encoder, Kind
from fsw.link.terms import Terms, bytes_per_tick, frame_codecs, offered_protocol
from fsw.link.transports import LinkError
from tests.fsw.test_link import CRAFT, craft, values

WHEELS = Terms(0.02, False, craft(wheel=4))


def refusal(fields, terms=WHEELS):
    with pytest.raises(LinkError) as raised:
        terms.require(fields, "bench", "peer")
    return str(raised.value)


@pytest.mark.parametrize(
    ("protocol", "theirs", "ours_said", "theirs_said"),
    [
        (1, craft(wheel=3), "4 wheels", "3 wheels"),
        (2, craft(wheel=3), "wheel4, tachometer4", "no such device"),
        (2, craft(wheel=4, gyro=4), "no such device", "gyro4"),
        (1, craft(wheel=4, dumper=3), "no such device", "3 dumpers"),
    ],
)
def test_a_mismatch_names_what_differs(protocol, theirs, ours_said, theirs_said):
    fields = WHEELS._replace(devices=theirs).fields(protocol)
    assert refusal(fields) == f"the bench has {ours_said}, but the peer has {theirs_said}"


def test_the_same_devices_in_another_order_are_refused_and_both_orders_shown():
    fields = WHEELS.fields()
    fields[3] = {"protocol": 2, "devices": WHEELS.devices.names[::-1]}
    assert "has wheel1, wheel2" in refusal(fields)
    assert "peer has tracker, gyro3" in refusal(fields)


@pytest.mark.parametrize("added", [["gyro4"], ["tracker1", "tracker2"]])
def test_protocol_1_is_refused_for_a_craft_that_it_cannot_describe(added):
    terms = WHEELS._replace(devices=device_table(*WHEELS.devices.names, *added))
    assert refusal(WHEELS.fields(1), terms).endswith(f"protocol 1, which has no {', '.join(added)}")
    # A protocol 1 peer compares the counts alone, and must find that they differ.
    assert added[0] in refusal(terms.fields(1))
    terms.require(terms.fields(), "bench", "peer")


def test_a_later_protocol_is_met_with_this_one():
    offer = {"protocol": 7, "devices": WHEELS.devices.names, "more": None}
    assert offered_protocol([0.02, False, {}, offer]) == 2
    WHEELS.require([0.02, False, {}, offer], "bench", "peer")


@given(st.just(2) | values, st.lists(st.text()) | values)
def test_any_other_offer_is_refused_in_few_words_or_taken_for_protocol_1(version, names):
    fields = [*WHEELS.fields(1), {"protocol": version, "devices": names}]
    if offered_protocol(fields) == 1:
        WHEELS.require(fields, "bench", "peer")
    else:
        assert len(refusal(fields)) < 700


def test_the_bytes_in_a_tick_are_what_release_0_1_0_counted():
    """Any more, and a baud rate that it accepted would be refused."""
    counted = [
        (craft(wheel=4), 288),
        (craft(wheel=8), 416),
        (craft(wheel=8, direction=4, dumper=3), 611),
        (craft(gimbal=4), 338),
        (craft(gimbal=8), 482),
        (craft(thruster=12, lidar=1), 606),
    ]
    assert [bytes_per_tick(devices) for devices, _ in counted] == [count for _, count in counted]


@pytest.mark.parametrize("devices", [*CRAFT, craft(wheel=3), craft(wheel=8), craft(gimbal=8)])
def test_a_tick_fits_in_the_tenth_that_the_baud_check_leaves_over(devices):
    """With every reading as old as can be, and two devices found faulty."""
    sensors, commands = new_frames(devices)
    sensors.sample_tick = commands.command_tick = 2**31
    sensors.devices["age_us"], sensors.devices["value"] = 2**32 - 1, 0.1
    commands.devices["value"], commands.mode = 0.1, 3
    for protocol, status in itertools.product((1, 2), (0, 7 | 8 << 9)):
        commands.devices["status"][[0, len(devices) - 1]] = status
        encoder, codecs = Encoder(), frame_codecs(protocol, devices, sensors, commands)
        encoder.sequence = 2**31
        sent = sum(len(encoder.encode(Kind.SENSORS, 2**31, *codec.fields())) for codec in codecs)
        is_exact = protocol == 1 and not status and not devices.counts["gyro"] > 3
        assert sent <= bytes_per_tick(devices) * (1 if is_exact else 1.1)
