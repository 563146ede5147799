"""A commercial distributor's TCP feed: server pairs, log-in, health checks and flagged tests."""

import asyncio
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from gateway.api import (
    Address,
    Conversation,
    Junk,
    Link,
    LinkSettings,
    Mode,
    Secret,
    SettingError,
    Settings,
    Source,
    SourceContext,
    Status,
    keep_linked,
    one_or_many,
    plain_width,
)

from .failover import fail_over
from .profiles.codec import WireCodec, WireMessage
from .profiles.layout import WireProfile
from .profiles.reader import WireReader
from .profiles.use import ProfileUse
from .statuses import redundant

_REFUSED_RETRIES = 10  # a refused log-in waits this many `retry_s`, so as not to lock the account
_TELEGRAMS = ("telegram", "test_telegram")
_OPTIONAL = ("login", "login_accepted", "login_refused", "heartbeat_reply", "receipt")


def distributor_profiles(shipped: Path) -> ProfileUse:
    """What a `Distributor` needs of a profile, for a plugin whose own profiles are in `shipped`."""
    return ProfileUse(
        shipped=shipped,
        fields={"user": str, "password": str, "sequence": int, "mode": ("live", "test")},
        messages=dict.fromkeys(_TELEGRAMS, ("payload",)) | dict.fromkeys(("heartbeat", *_OPTIONAL), ()),
        optional=("test_telegram", *_OPTIONAL),
        needs=("heartbeat.silence_s",),
    )


class DistributorSettings(Settings):
    """The settings of a `Distributor`. Narrow `profile` with `distributor_profiles`."""

    connect: Annotated[tuple[Address, ...], BeforeValidator(one_or_many)] = Field(min_length=1, max_length=8)
    """The server, or a list of them with the primary first."""
    profile: WireProfile
    """A shipped wire profile, or a file of your own."""
    user: str | None = None
    """The user or terminal ID of the contract."""
    password: Secret | None = None
    """The password, where the profile has one."""
    key: Secret | None = None
    """The user's key, where the profile names a cipher."""
    failover: bool = False
    """Use a later server only while the earlier ones are down. By default all deliver at once."""
    standby_check_s: float = Field(600, ge=0.05)
    """With failover, how often a resting server is tried."""
    silence_s: float | None = Field(None, gt=0)
    """A link is a fault, and is opened anew, after this long with nothing valid. Default: the profile's."""
    retry_s: float = Field(1, ge=0.01)
    """The shortest time between connection attempts. After a refused log-in it is ten times this."""

    @model_validator(mode="after")
    def _servers_make_sense(self) -> Self:
        if len(set(self.connect)) < len(self.connect):
            raise SettingError("connect", "lists a server twice")
        if self.failover and len(self.connect) == 1:
            raise SettingError("failover", "needs a second server in connect")
        return self


class Distributor(Source[DistributorSettings]):
    """A source that dials a distributor's servers and speaks a wire profile with each."""

    def __init__(self, settings: DistributorSettings, context: SourceContext) -> None:
        super().__init__(settings, context)
        self._codec = WireCodec(settings.profile, settings.key)
        self._identity = _identity(settings)
        self._silence_s = settings.silence_s or settings.profile.heartbeat.silence_s or 0

    def advice(self) -> Sequence[str]:
        cipher = self.settings.profile.cipher
        if cipher is not None and cipher.name == "rc4":
            return ["RC4 is broken and lets others read or forge telegrams: ask the distributor for AES"]
        return []

    async def run(self) -> None:
        settings = self.settings
        holds = [partial(self._hold, address) for address in settings.connect]
        links = list(zip(holds, redundant(self.context, settings.connect), strict=True))
        if settings.failover:
            return await fail_over(links, steady_s=self._silence_s, check_s=settings.standby_check_s)
        async with asyncio.TaskGroup() as group:
            for hold, status in links:
                group.create_task(hold(status))

    async def _hold(self, address: Address, status: Status) -> None:
        retry_s = self.settings.retry_s

        def begin(link: Link) -> Conversation:
            return _Session(link, self._codec, self._identity, self.context, _REFUSED_RETRIES * retry_s)

        link = LinkSettings(connect=address, silence_s=self._silence_s, retry_s=retry_s)
        await keep_linked(link, begin, status, refused=self.context.discard)


def _identity(settings: DistributorSettings) -> dict[str, str]:
    """The user and password, checked against every field that carries them."""
    profile, identity = settings.profile, {}
    user = settings.user and plain_width(settings.user).strip()
    for name, value in (("user", user), ("password", settings.password and settings.password.reveal())):
        fields = [field for message in profile.messages if (field := profile.field(message, name))]
        if not value:
            if fields:
                raise SettingError(name, "is missing, and the profile sends it")
            continue
        if not fields:
            raise SettingError(name, "the profile has no field for it")
        for field in fields:
            try:
                field.pack(value, profile.frame.byte_order)
            except ValueError:
                raise SettingError(
                    name, f"the profile takes {field.size} bytes of {field.encoding}"
                ) from None
        identity[name] = value
    return identity


class _Session(Conversation):
    def __init__(
        self,
        link: Link,
        codec: WireCodec,
        identity: Mapping[str, str],
        context: SourceContext,
        pause_s: float,
    ) -> None:
        self._link = link
        self._codec = codec
        self._identity = identity
        self._context = context
        self._pause_s = pause_s
        self._reader = WireReader(codec)
        self._sequence = count(1)
        self._send("login")
        if send_s := codec.profile.heartbeat.send_s:
            # Where no log-in is answered, a first check at once shows that the server is there.
            first_s = send_s if "login_accepted" in codec.profile.messages else 0
            link.every(send_s, partial(self._send, "heartbeat"), first_s=first_s)

    def feed(self, data: bytes) -> None:
        self._reader.feed(data)

    def step(self) -> bool:
        try:
            item = self._reader.next()
        except ValueError as error:
            self._link.drop(f"cannot follow {self._link.peer.host}: {error}")
            return False
        if isinstance(item, Junk):
            self._context.discard(item.reason, item.raw)
        elif item is not None:
            self._handle(item)
        return item is not None

    def ended(self, reason: str) -> None:
        if rest := self._reader.rest():
            self._context.discard(f"{rest.reason}: {reason}", rest.raw)

    def _handle(self, message: WireMessage) -> None:
        kind, sequence = message.kind, message.fields.get("sequence")
        if kind in _TELEGRAMS:
            live = kind == "telegram" and message.fields.get("mode", "live") == "live"
            self._context.deliver(message.payload, mode=Mode.LIVE if live else Mode.TEST)
            self._send("receipt", sequence)
        elif kind == "login_refused":
            reason = f"{self._link.peer.host} refused the log-in: check user, password and key"
            return self._link.drop(reason, pause_s=self._pause_s)
        elif kind in ("login", "receipt"):
            return self._context.discard(f"the server sent a {kind}, which only a terminal does")
        else:
            self._context.heard()
            if kind == "heartbeat":
                self._send("heartbeat_reply", sequence)
        self._link.alive()

    def _send(self, kind: str, answering: int | None = None) -> None:
        """Send a message if the profile has it. An answer repeats the sequence number of its question."""
        profile = self._codec.profile
        if kind not in profile.messages:
            return
        sequence = next(self._sequence) if answering is None else answering
        if field := profile.field(kind, "sequence"):
            sequence %= field.bounds[1] + 1
        frame = self._codec.encode(kind, {**self._identity, "sequence": sequence, "mode": "live"}, clip=True)
        self._link.send(frame)
