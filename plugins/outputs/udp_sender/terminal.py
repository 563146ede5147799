"""One terminal: its timer and its faults."""

import asyncio
from collections.abc import Callable

from gateway.api import Address, Context, SettingError

from ...common.profiles.codec import WireCodec
from .sender import UdpSender
from .settings import UdpServerSettings

Send = Callable[[bytes, Address], None]
UNDELIVERED_SHOWN_S = 60.0


class Terminal:
    """`on_due` is called when it has something to send again, or a heartbeat."""

    def __init__(
        self, name: str, server: UdpServerSettings, context: Context, on_due: Callable[["Terminal"], None]
    ) -> None:
        self.name = name
        self.settings = server.terminals[name]
        try:
            self._codec = WireCodec(server.profile, self.settings.key)
            self.sender = UdpSender(
                self._codec, name, heartbeat_s=server.heartbeat_interval_s, address=self.settings.connect
            )
        except SettingError as error:
            raise SettingError(f"terminals.{name}.{error.key}", error.cause) from None
        except ValueError as error:
            raise SettingError(f"terminals.{name}", str(error)) from None
        self._context = context
        self._on_due = on_due
        self._silence_s = server.silence_limit_s
        self._send: Send | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._attached = self._undelivered_until = 0.0
        self._undelivered = 0
        self._refusal = ""

    def attach(self, send: Send | None, now: float) -> None:
        """Start on a socket, or with None stop."""
        self._send, self._attached = send, now
        if self._timer:
            self._timer.cancel()

    def receive(self, datagram: bytes, origin: Address, now: float) -> None:
        try:
            self.sender.receive(self._codec.decode(datagram), origin, now)
        except ValueError as error:
            self.refuse(str(error))
        else:
            self._flush(now)

    def refuse(self, cause: str) -> None:
        """Anyone can send such a datagram, so it is no fault. It may explain a silence, though."""
        self._refusal = f"; a datagram in its name was refused: {cause}"

    async def send_due(self) -> None:
        """The socket is read once in a turn of the loop, so each datagram leaves a turn for its receipt.

        Sending any faster would bury the receipts, and bring on resends that bury more.
        """
        for _ in range(max(1, self._flush(asyncio.get_running_loop().time()))):
            await asyncio.sleep(0)

    def _flush(self, now: float) -> int:
        if self._timer:
            self._timer.cancel()
        if self._send is None:
            return 0
        datagrams = self.sender.outgoing(now)
        for datagram, address in datagrams:
            self._send(datagram, address)
        self._timer = asyncio.get_running_loop().call_at(self.sender.wake_at, self._on_due, self)
        return len(datagrams)

    def check(self, now: float) -> None:
        context, sender, fault = self._context, self.sender, f"terminal {self.name}"
        if now - sender.heard < self._silence_s:
            self._refusal = ""
            context.recover(fault)
        elif now - self._attached >= self._silence_s:
            context.fault(fault, f"nothing valid from {self.name} for {self._silence_s:g} s{self._refusal}")
        if missed := sender.undelivered - self._undelivered:
            self._undelivered, self._undelivered_until = sender.undelivered, now + UNDELIVERED_SHOWN_S
            context.fault(f"receipts {self.name}", f"{self.name} gave no receipt for {missed} messages")
        elif now >= self._undelivered_until:
            context.recover(f"receipts {self.name}")
