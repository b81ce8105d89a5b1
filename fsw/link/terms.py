"""What the two ends of a link must agree on, and the protocol that follows from it.

HELLO is a protocol 1 message with one more field, which a protocol 1 bench ignores.
"""

from typing import Any, NamedTuple

from fsw.core.frames import ActuatorFrame, SensorFrame, new_frames
from fsw.core.kinds import DeviceTable
from fsw.link import protocol1
from fsw.link.codec import FrameCodec
from fsw.link.layouts import actuator_fields, sensor_fields
from fsw.link.messages import FIRST_PROTOCOL, PROTOCOL_VERSION, Encoder, Kind
from fsw.link.signing import Signer
from fsw.link.transports import LinkError


def offered_protocol(fields: list[Any]) -> int:
    """Of a HELLO or a WELCOME."""
    offer = fields[3] if len(fields) > 3 else {}
    version, names = offer.get("protocol", 0), offer.get("devices")
    is_sound = type(version) is int and type(names) is list and all(type(n) is str for n in names)
    return PROTOCOL_VERSION if is_sound and version >= PROTOCOL_VERSION else FIRST_PROTOCOL


def _described(fields: list[Any], protocol: int) -> list[str]:
    """The device table says all that the counts do, so a protocol 2 peer may leave those empty."""
    period_s, realtime, counts, *offer = fields
    pace = f"a period of {period_s!r} s in {'real time' if realtime else 'lockstep'}"
    if protocol == FIRST_PROTOCOL:
        return [pace, *sorted(f"{count} {kind}" for kind, count in counts.items())]
    return [pace, *offer[0]["devices"]]


class Terms(NamedTuple):
    period_s: float
    realtime: bool
    devices: DeviceTable

    def fields(self, protocol: int = PROTOCOL_VERSION) -> list[Any]:
        first = [self.period_s, self.realtime, protocol1.hardware(self.devices)]
        offer = {"protocol": protocol, "devices": self.devices.names}
        return first if protocol == FIRST_PROTOCOL else [*first, offer]

    def require(self, fields: list[Any], own_name: str, peer_name: str) -> None:
        protocol = offered_protocol(fields)
        if protocol == FIRST_PROTOCOL and (lacking := protocol1.undescribed(self.devices)):
            raise LinkError(f"the {peer_name} speaks protocol 1, which has no {', '.join(lacking)}")
        ours, theirs = _described(self.fields(), protocol), _described(fields, protocol)
        if ours != theirs:
            only = [
                [term for term in a if term not in b] for a, b in ((ours, theirs), (theirs, ours))
            ]
            # With nothing that only one of them has, it is the order that differs.
            own, peer = (
                ", ".join(terms)[:300] or "no such device"
                for terms in (only if any(only) else (ours[1:], theirs[1:]))
            )
            raise LinkError(f"the {own_name} has {own}, but the {peer_name} has {peer}")


def frame_codecs(
    protocol: int, devices: DeviceTable, sensors: SensorFrame, commands: ActuatorFrame
) -> tuple[FrameCodec, FrameCodec]:
    if protocol == FIRST_PROTOCOL:
        return protocol1.sensor_codec(sensors, devices), protocol1.ActuatorCodec(commands, devices)
    readings = FrameCodec(sensors, sensor_fields(devices))
    return readings, FrameCodec(commands, actuator_fields(devices))


def _widest(item: Any) -> Any:
    return [*map(_widest, item)] if isinstance(item, list | tuple) else type(item)(2**32 - 1)


def bytes_per_tick(devices: DeviceTable, signed: bool = False) -> int:
    """Both frames with every whole number at 32 bits, in the first protocol that suits the craft.

    So a baud rate that was enough for protocol 1 stays enough. Its findings, and protocol 2's
    health, can add up to a tenth to this.
    """
    protocol = PROTOCOL_VERSION if protocol1.undescribed(devices) else FIRST_PROTOCOL
    encoder, codecs = Encoder(), frame_codecs(protocol, devices, *new_frames(devices))
    encoder.sequence, encoder.signer = 2**31, Signer(b"") if signed else None
    return sum(len(encoder.encode(Kind.SENSORS, 2**31, *_widest(c.fields()))) for c in codecs)
