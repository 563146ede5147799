"""The output: each channel is three flags and one JSON document."""

import asyncio
import hashlib
import json
import socket
from collections.abc import Sequence
from contextlib import suppress

import aiomqtt

from gateway.api import Cause, ChannelState, Mode, Output, OutputContext, Refused

from ...common.messages.form import state_json
from ...common.names import safe_name
from ...common.remote import Remote
from .client import Client, Publication
from .discovery import device_config, device_id
from .settings import MqttSettings

_KEEPALIVE_S = 10  # the broker publishes the will after one and a half times this without a word
_PROTOCOLS = {"5": aiomqtt.ProtocolVersion.V5, "3.1.1": aiomqtt.ProtocolVersion.V311}


class Mqtt(Output[MqttSettings]):
    settings_class = MqttSettings

    def __init__(self, settings: MqttSettings, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._remote = Remote(settings.connect, settings.ca_file)
        self._topic = settings.topic or f"eew/{safe_name(context.name)}"
        self._online = Publication(f"{self._topic}/online", b"online", retain=True)
        self._topics = {name: f"{self._topic}/{safe_name(name)}" for name in settings.channels}
        self._config = Publication(
            f"{settings.discovery_prefix}/device/{device_id(self._topic)}/config",
            device_config(self._topic, self._topics, settings.language),
            retain=True,
        )
        self._client: Client | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._listening: asyncio.Task[None] | None = None
        self._states: dict[str, ChannelState] = {}
        self._flags: dict[str, bool] = {}  # by topic, as the broker confirmed them on this connection

    def advice(self) -> Sequence[str]:
        if self.settings.password is None or self.settings.uses_tls or self._remote.is_local:
            return ()
        return ("without tls the password can be read on the way",)

    async def open(self) -> None:
        await asyncio.sleep(0.005)  # an alarm prompts this attempt, and its contacts go first
        if self._connecting is not None:
            await asyncio.wait([self._connecting])  # an attempt given up on: its thread must end first
        self._client = client = await self._new_client()
        self._connecting = asyncio.create_task(client.connect())
        await asyncio.shield(self._connecting)
        self._listening = asyncio.create_task(self._listen(client))

    async def close(self) -> None:
        client, self._client = self._client, None
        self._states.clear()
        self._flags.clear()
        if self._listening is not None:
            self._listening.cancel()
        if client is not None and self._connecting is not None:

            def hang_up(connecting: asyncio.Task[None]) -> None:
                if not connecting.cancelled():
                    connecting.exception()  # `open` has reported it, or was given up on
                client.hang_up()

            self._connecting.add_done_callback(hang_up)

    def value(self, channel: str, state: ChannelState) -> object:
        return state

    async def write(self, channel: str, state: ChannelState) -> None:
        await asyncio.sleep(0)  # contacts that the same report switches go before any rendering
        assert self._client is not None
        flags = {topic: on for topic, on in self._flags_of(channel, state) if self._flags.get(topic) != on}
        for topic in flags:
            self._flags.pop(topic, None)
        # Online only after the state, or Home Assistant would show the one from before the break.
        last = [] if self._states else [self._online]
        self._states[channel] = state
        refused = await self._client.publish_all([*self._publications(channel, state, flags), *last])
        self._flags |= {topic: on for topic, on in flags.items() if topic not in refused}
        if refused:
            raise Refused("; ".join(refused.values()))

    async def read(self) -> dict[str, object]:
        # Saying it again also repairs the will of a connection test, or of an old connection.
        assert self._client is not None
        if refused := await self._client.publish_all([self._online]):
            raise Refused(refused[self._online.topic])
        return {}

    def _flags_of(self, channel: str, state: ChannelState) -> list[tuple[str, bool]]:
        if not state.on:
            raised = None
        elif state.alert is not None and state.alert.mode is not Mode.LIVE:
            raised = "drill"
        else:
            raised = "alarm" if state.cause is Cause.ALERT else "signal"
        return [(f"{self._topics[channel]}/{flag}", flag == raised) for flag in ("alarm", "drill", "signal")]

    def _publications(self, channel: str, state: ChannelState, flags: dict[str, bool]) -> list[Publication]:
        # The details go first, so that whatever a flag sets off finds them there.
        document = json.dumps(state_json(state, self.settings.language), ensure_ascii=False).encode()
        publications = [Publication(f"{self._topics[channel]}/state", document)]
        for topic, on in flags.items():
            if on:
                # A retained ON would replay an old alarm, and a retained OFF would deny this one.
                publications += [Publication(topic, b"", retain=True), Publication(topic, b"ON")]
            else:
                publications.append(Publication(topic, b"OFF", retain=True))
        return publications

    async def _new_client(self) -> Client:
        settings = self.settings
        return Client(
            settings.connect.host,
            settings.connect.port,
            username=settings.user,
            password=settings.password.reveal() if settings.password else None,
            # The same every time, so that a new connection replaces a half-dead one.
            identifier=settings.client_id or f"eewgw{hashlib.sha256(self._topic.encode()).hexdigest()[:16]}",
            protocol=_PROTOCOLS[settings.protocol],
            will=aiomqtt.Will(self._online.topic, b"offline", qos=1, retain=True),
            tls_context=await self._remote.tls() if settings.uses_tls else None,
            timeout=settings.timeout_s,
            keepalive=_KEEPALIVE_S,
            max_queued_incoming_messages=8,
            max_queued_outgoing_messages=256,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _listen(self, client: Client) -> None:
        """Answer Home Assistant's starts, and notice at once when the broker goes."""
        with suppress(aiomqtt.MqttError, OSError):
            if self.settings.discovery:
                await self._announce(client)
                await client.subscribe(f"{self.settings.discovery_prefix}/status", qos=1)
            async for message in client.messages:
                # A retained one is no new start.
                if message.payload == b"online" and not message.retain:
                    await self._announce(client)
                    for channel in list(self._states):  # in turn, or many would overfill the client's queue
                        await self._repeat(client, channel, self._states[channel])
        self.context.lost("the connection to the broker was lost")

    async def _repeat(self, client: Client, channel: str, state: ChannelState) -> None:
        async with asyncio.timeout(self.settings.timeout_s):
            await client.publish_all(self._publications(channel, state, dict(self._flags_of(channel, state))))

    async def _announce(self, client: Client) -> None:
        async with asyncio.timeout(self.settings.timeout_s):
            refused = await client.publish_all([self._config])
        if self._config.topic in refused:
            self.context.fault("discovery", f"the broker refused {refused[self._config.topic]}")
        else:
            self.context.recover("discovery")
