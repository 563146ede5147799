"""Passing the states of `popup` outputs on to their PCs."""

import asyncio
import json
from collections.abc import Callable
from typing import Any, Protocol, cast

from gateway.model.channel import OFF, ChannelState
from gateway.plugin.base import Context
from gateway.runtime.gateway import Gateway

# mypy knows this package by its folder's name.
from gateway_plugins.common.messages.form import state_json  # type: ignore[import-not-found]

from ..live.fanout import Fanout

_FOLLOW_EVERY_S = 0.25


class Audience(Protocol):
    label: str
    instruction: str


class Popup(Protocol):
    """The plugin, which is not imported: a gateway that has no such output does not load it."""

    settings: Any
    context: Context

    def serve(self, server: "Audiences | None") -> None: ...


class Audiences:
    """Each is named "entry.channel". Keep `run` going in a task."""

    def __init__(self, gateway: Gateway, is_listening: Callable[[], bool]) -> None:
        self.configured: dict[str, Audience] = {}
        self._gateway = gateway
        self._is_listening = is_listening
        self._outputs: list[Popup] = []
        self._streams: dict[str, Fanout] = {}
        self._tasks: list[asyncio.Task[None]] = []

    def label(self, audience: str) -> str:
        settings = self.configured.get(audience)
        return audience if settings is None else settings.label or audience.partition(".")[2]

    def stream(self, audience: str) -> Fanout:
        """It outlasts a change of configuration, so its PCs stay connected."""
        if audience not in self._streams:
            stream = self._streams[audience] = Fanout(self._gateway.core.clock)
            self._tasks.append(asyncio.create_task(stream.run(), name=f"pop-ups of {audience}"))
            if audience not in self.configured:
                self.show(audience, OFF)
        return self._streams[audience]

    def connected(self, audience: str) -> int:
        return len(self._streams.get(audience, ()))

    def show(self, audience: str, state: ChannelState) -> None:
        settings, form = self.configured.get(audience), state_json(state, "ja")
        message = {
            "type": "state",
            "status": "unassigned" if settings is None else form["status"],
            "label": self.label(audience),
            "instruction": settings.instruction if settings else "",
            "announcement": state.announcement,
            "arrival_monotonic": state.alert.arrival_monotonic if state.alert else None,
            "stale_monotonic": state.alert.stale_monotonic if state.alert else None,
            "alert": form["alert"],
        }
        self.stream(audience).publish(json.dumps(message, ensure_ascii=False))

    def follow(self) -> None:
        """Take up the outputs that run now."""
        entries = self._gateway.entries.values()
        outputs = [cast(Popup, it.plugin) for it in entries if it.plugin and it.config.plugin == "popup"]
        if outputs == self._outputs:
            return
        self._outputs = outputs
        self.configured = {
            f"{output.context.name}.{name}": audience
            for output in outputs
            for name, audience in output.settings.channels.items()
        }
        for audience in self._streams.keys() - self.configured.keys():
            self.show(audience, OFF)
        for audience in self.configured:
            self.stream(audience)
        for output in outputs:
            output.serve(self)

    async def run(self) -> None:
        try:
            while True:
                await asyncio.sleep(_FOLLOW_EVERY_S)
                if self._is_listening():
                    self.follow()
        finally:
            for output in self._outputs:
                output.serve(None)
            for task in self._tasks:
                task.cancel()
