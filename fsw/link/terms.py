"""What the two ends of a link must agree on, and the protocol that follows from it.

HELLO is a protocol 1 message with one more field, which a protocol 1 bench ignores.
"""

from typing import Any, NamedTuple

from fsw.core.frames import ActuatorFrame, SensorFrame
from fsw.core.kinds import DeviceTable
from fsw.link import protocol1
from fsw.link.codec import FrameCodec
from fsw.link.layouts import actuator_fields, sensor_fields
from fsw.link.messages import FIRST_PROTOCOL, PROTOCOL_VERSION
from fsw.link.transports import LinkError


def _spoken(period_s: float, realtime: bool, fitted: str) -> str:
    pace = "real time" if realtime else "lockstep"
    return f"{fitted:.200} and a period of {period_s:g} s in {pace}"


def offered_protocol(fields: list[Any]) -> int:
    """Of a HELLO or a WELCOME."""
    offer = fields[3] if len(fields) > 3 else {}
    version = offer.get("protocol", 0)
    is_sound = type(version) is int and type(offer.get("devices")) is list
    return PROTOCOL_VERSION if is_sound and version >= PROTOCOL_VERSION else FIRST_PROTOCOL


class Terms(NamedTuple):
    period_s: float
    realtime: bool
    devices: DeviceTable

    def fields(self, protocol: int = PROTOCOL_VERSION) -> list[Any]:
        first = [self.period_s, self.realtime, protocol1.hardware(self.devices)]
        offer = {"protocol": protocol, "devices": self.devices.names}
        return first if protocol == FIRST_PROTOCOL else [*first, offer]

    def require(self, fields: list[Any], protocol: int, own_name: str, peer_name: str) -> None:
        own = self.fields()
        if protocol == FIRST_PROTOCOL and (lacking := protocol1.undescribed(self.devices)):
            raise LinkError(f"the {peer_name} speaks protocol 1, which has no {lacking[0]}")
        fitted = [", ".join(f"{n} {kind}" for kind, n in f[2].items()) for f in (own, fields)]
        agrees = own[2] == fields[2]
        if protocol != FIRST_PROTOCOL:
            # The device table says all that the counts do, so a peer may leave those empty.
            tables = [list(map(str, f[3]["devices"])) for f in (own, fields)]
            agrees = tables[0] == tables[1]
            if own[2] == fields[2] or not fields[2]:
                only = [[n for n in a if n not in b] for a, b in (tables, tables[::-1])]
                shown = only if any(only) else tables
                fitted = [", ".join(names) or "no such device" for names in shown]
                fitted = ["the same devices"] * 2 if agrees else fitted
        if not agrees or own[:2] != fields[:2]:
            ours, theirs = _spoken(*self[:2], fitted[0]), _spoken(fields[0], fields[1], fitted[1])
            raise LinkError(f"the {own_name} has {ours}, but the {peer_name} has {theirs}")

    def codecs(
        self, protocol: int, sensors: SensorFrame, commands: ActuatorFrame
    ) -> tuple[FrameCodec, FrameCodec]:
        devices = self.devices
        if protocol == FIRST_PROTOCOL:
            return protocol1.sensor_codec(sensors, devices), protocol1.ActuatorCodec(
                commands, devices
            )
        return FrameCodec(sensors, sensor_fields(devices)), FrameCodec(
            commands, actuator_fields(devices)
        )
