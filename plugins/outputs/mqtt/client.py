"""aiomqtt's client, with what an alarm needs added. Only this file relies on that library's internals."""

import asyncio
from collections.abc import Sequence
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from gateway.api import ServiceDown

_HUNG_UP = "the broker closed the connection"
_MAX_PACKET_BYTES = 2**20


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class Client(aiomqtt.Client):
    """Good for one connection."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._answers: dict[int, asyncio.Future[ReasonCode | None]] = {}
        self._client.connect_timeout = self.timeout
        self._oversize = ""
        self._receive = self._client._sock_recv
        self._client._sock_recv = self._receive_bounded  # type: ignore[method-assign]

    async def connect(self) -> None:
        """Part of this runs in a thread that cannot be cancelled. `hang_up` after it has ended."""
        try:
            await self.__aenter__()
        except aiomqtt.MqttCodeError as error:
            raise ConnectionError(f"the broker refused the connection: {error.rc}") from None
        except aiomqtt.MqttError as error:
            cause = error.__context__ if isinstance(error.__context__, OSError) else error
            raise ConnectionError(str(ServiceDown.from_error(cause))) from None

    async def publish_all(self, publications: Sequence[Publication]) -> dict[str, str]:
        """Send them in order and all at once, then wait for the broker. Returns the refusals, by topic."""
        waiting, refused = {}, {}
        try:
            for topic, payload, retain in publications:
                sent = self._client.publish(topic, payload, qos=1, retain=retain)
                if sent.rc:
                    raise ConnectionError(_HUNG_UP)
                waiting[sent.mid] = topic
                self._answers[sent.mid] = self._loop.create_future()
            for number, topic in waiting.items():
                if (answer := await self._answers[number]) is None:
                    raise ConnectionError(_HUNG_UP)
                if answer.is_failure:
                    refused[topic] = f"{topic}: {answer}"
            return refused
        finally:
            for number in waiting:
                del self._answers[number]

    def hang_up(self) -> None:
        """Close without a goodbye, so that the broker publishes the will."""
        # After the callbacks that aiomqtt has already scheduled for this socket.
        self._loop.call_soon(self._client._sock_close)

    def _receive_bounded(self, bufsize: int) -> bytes:
        # paho asks for the whole of a packet at once, and MQTT allows 256 MB.
        if bufsize > _MAX_PACKET_BYTES:
            self._oversize = "the broker sent a packet larger than 1 MiB"
            raise ConnectionError(self._oversize)
        return self._receive(bufsize)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, _: Any) -> None:
        # aiomqtt counts every PUBACK as a success, even one that says "not authorized".
        if (answer := self._answers.get(mid)) is not None and not answer.done():
            answer.set_result(reason_code)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        # aiomqtt would let these wait for their time-outs.
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(None)
        if not self._connected.done():
            cause = self._oversize or _HUNG_UP
            self._connected.set_exception(ConnectionError(f"{cause}: check the port, tls and protocol"))
        elif not self._connected.cancelled():
            super()._on_disconnect(*arguments, **options)
            if self._disconnected.done():
                self._disconnected.exception()  # nobody may be listening, and asyncio would log it
