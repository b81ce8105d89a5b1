"""Every isolation reaches the bench, with its kind and its end, whatever carries it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsw.core.frames import new_frames
from fsw.core.health import FINDING_COUNT, FOUND, ISOLATED, Finding
from fsw.core.records import new
from fsw.link.framing import Counters, Deframer
from fsw.link.isolations import MAX_ISOLATIONS, Isolations, detections, note_status
from fsw.link.messages import Encoder, Kind, decode
from fsw.link.terms import frame_codecs
from tests.fsw.test_link import CRAFT, craft

DEVICES = craft(wheel=4)
statuses = st.lists(st.just(0) | st.integers(-(2**63), 2**63 - 1), min_size=12, max_size=12)
HEALTHY, LOST_TRACKER = [0] * 12, [0] * 11 + [ISOLATED]


def history_of(frames):
    history = new(Isolations)
    history.codes[: len(DEVICES)] = [device.code for device in DEVICES]
    for tick, health in enumerate(frames):
        for device, status in enumerate(health):
            note_status(history, device, status, tick)
    return detections(history, 1.0)


def commands_and_codec(devices, protocol):
    frames = new_frames(devices)
    return frames[1].devices["status"][: len(devices)], frame_codecs(protocol, devices, *frames)[1]


@given(st.lists(statuses, max_size=5))
def test_the_list_tells_which_parts_were_isolated_at_every_tick(frames):
    found = history_of(frames)["detections"]
    assert found == sorted(found, key=lambda entry: entry["time_s"])
    for tick, health in enumerate(frames):
        lasting = [e for e in found if e["time_s"] <= tick < (e["cleared_s"] or np.inf)]
        isolated = DEVICES.named(status & ISOLATED for status in health)
        assert {entry["target"] for entry in lasting} == set(isolated)


def test_a_flight_program_that_gives_no_findings_is_taken_to_mean_a_fault():
    (found,) = history_of([HEALTHY, LOST_TRACKER, HEALTHY])["detections"]
    assert list(found.values()) == ["tracker", 1.0, "unknown", 2.0, "fault"]


def test_what_there_is_no_room_for_is_counted():
    history = history_of([LOST_TRACKER, HEALTHY] * (MAX_ISOLATIONS + 3))
    assert (len(history["detections"]), history["detections_dropped"]) == (MAX_ISOLATIONS, 3)
    assert history["detections"][-1]["cleared_s"] == 2 * MAX_ISOLATIONS - 1


@given(st.sampled_from(CRAFT), st.data())
def test_findings_cross_in_both_protocols_and_only_add_a_trailing_field_to_the_first(devices, data):
    found = st.just(0) | st.integers(0, 2**FINDING_COUNT - 1)
    found = [data.draw(found) * (device.kind.name != "dumper") for device in devices]
    for protocol in (2, 1):
        (sent, codec), (received, reader) = (commands_and_codec(devices, protocol) for _ in "ab")
        sent[:], received[:] = [ISOLATED * bool(bits) for bits in found], 7
        without = codec.fields()
        sent += np.multiply(found, FOUND)
        (body,) = Deframer(Counters()).feed(Encoder().encode(Kind.ACTUATORS, 5, *codec.fields()))
        assert reader.load(decode(body, Counters()).fields)
        assert received.tolist() == sent.tolist()
    words = [
        sum(
            (bits >> finding & 1) << device.code
            for bits, device in zip(found, devices, strict=True)
        )
        for finding in Finding
    ]
    assert codec.fields() == without + [words] * any(found)


@pytest.mark.parametrize("trailing", [[], [[]], ["text"], [[0.5]], [[-1]], [[2**63]], [None]])
def test_another_trailing_field_means_no_findings(trailing):
    health, codec = commands_and_codec(DEVICES, 1)
    health[0] = FOUND << Finding.SILENT
    assert codec.load([3, [0.0] * 4, 2, 1, 0, 0, *trailing])
    assert health.tolist() == [ISOLATED] + [0] * 11


@pytest.mark.parametrize("word", [-1, 2**64 - 1])
def test_protocol_1_bits_of_parts_that_the_craft_lacks_are_ignored(word):
    health, codec = commands_and_codec(DEVICES, 1)
    assert codec.load([3, [0.0] * 4, 2, word, 0, 0, [0] * FINDING_COUNT + [2**64 - 1] * 60])
    assert health.tolist() == [ISOLATED] * 12


def test_protocol_1s_bit_for_the_whole_gyro_stands_for_its_axes():
    health, codec = commands_and_codec(DEVICES, 1)
    assert codec.load([3, [0.0] * 4, 2, 1 << 41, 0, 0])
    assert DEVICES.named(health) == ["gyro1", "gyro2", "gyro3"]
