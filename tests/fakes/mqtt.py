"""Just enough of an MQTT 5 broker to take a publisher's messages, and to fail on demand."""

import asyncio
from dataclasses import dataclass

from .loopback import LoopbackServer

_CONNECT, _PUBLISH, _SUBSCRIBE, _PING = 1, 3, 8, 12
_NOT_AUTHORIZED = b"\x87"


@dataclass(frozen=True)
class MqttMessage:
    """A message that was published."""

    topic: str
    payload: bytes
    retain: bool


class FakeBroker(LoopbackServer):
    """A server on loopback, used with `async with`. Entering it again is a reboot.

    It takes QoS 1 only, passes nothing on and keeps no will: use a real broker for those.
    """

    def __init__(self, *, port: int = 0) -> None:
        super().__init__(port, None)
        self.messages: list[MqttMessage] = []
        """All that it has taken."""

    def payloads(self, topic: str) -> list[bytes]:
        """What it has taken on one topic."""
        return [message.payload for message in self.messages if message.topic == topic]

    def _protocol(self) -> asyncio.Protocol:
        return _Session(self)


class _Session(asyncio.Protocol):
    def __init__(self, broker: FakeBroker) -> None:
        self._broker = broker
        self._buffer = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while (packet := _sized(self._buffer[1:])) is not None:
            first = self._buffer[0]
            body, self._buffer = packet
            self._transport.write(self._answer(first, body))

    def _answer(self, first: int, body: bytes) -> bytes:
        if first >> 4 == _PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            topic, number, rest = body[2:end].decode(), body[end : end + 2], _sized(body[end + 2 :])
            if self._broker.behaviour != "normal" or rest is None:
                return b"\x40\x03" + number + _NOT_AUTHORIZED
            self._broker.messages.append(MqttMessage(topic, rest[1], bool(first & 1)))
            return b"\x40\x02" + number
        answers = {
            _CONNECT: b"\x20\x03\x00\x00\x00",
            _SUBSCRIBE: b"\x90\x04" + body[:2] + b"\x00\x01",
            _PING: b"\xd0\x00",
        }
        return answers.get(first >> 4, b"")


def _sized(data: bytes) -> tuple[bytes, bytes] | None:
    """Split after a part that begins with its length as a variable byte integer. None while incomplete."""
    size = 0
    for place, byte in enumerate(data[:4], 1):
        size |= (byte & 0x7F) << 7 * (place - 1)
        if byte < 0x80:
            return (data[place : place + size], data[place + size :]) if len(data) >= place + size else None
    return None
