"""Several connections to a NATS cluster at once, because NATS drops what passes during a reconnection."""

import asyncio
import logging
import random
import ssl
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from nats.aio.client import Client
from nats.aio.msg import Msg

from gateway.api import SettingError

from ..remote import Remote
from .settings import FleetSettings

_RETRY_S = 0.5
_CLOSE_WITHIN_S = 1.0
_MAX_OUTBOX = 10_000
_MAX_INBOX, _MAX_INBOX_BYTES = 100_000, 32 * 2**20
_MAX_MESSAGE_BYTES = 4 * 2**20  # four times what NATS lets through by default

_NO_CHECK_TIME = 0x200000  # OpenSSL's flag, which Python has no name for
_NOT_YET_VALID, _EXPIRED = 9, 10

_Outbox = asyncio.Queue[tuple[str, bytes]]


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """The way that nats-py starts TLS makes asyncio warn, harmlessly, whenever a link closes."""
    return not str(record.msg).startswith("returning true from eof_received()")


def _bound_messages(client: Client) -> None:
    """nats-py would gather a message of any size that the other end announces."""
    parser, parse = client._ps, client._ps.parse

    async def bounded(data: bytes = b"") -> None:
        if len(parser.buf) > _MAX_MESSAGE_BYTES:
            raise ConnectionError("the broker sent a message larger than 4 MiB")
        await parse(data)

    parser.parse = bounded  # type: ignore[method-assign]


class Links:
    """Every message goes out on each link, and comes in on each. `on_up` is told of each new link."""

    def __init__(
        self,
        settings: FleetSettings,
        subjects: Sequence[str],
        on_message: Callable[[str, bytes], None],
        on_up: Callable[[], None],
        patience_s: float,
    ) -> None:
        if (settings.user is None) != (settings.password is None):
            raise SettingError("password", "set both user and password, or neither")
        logging.getLogger("asyncio").addFilter(_is_worth_logging)
        self._settings, self._subjects, self._patience_s = settings, subjects, patience_s
        self._on_message, self._on_up = on_message, on_up
        self._nodes = [Remote(address, settings.ca_file) for address in settings.connect]
        self._outboxes: dict[Remote, _Outbox] = {}
        self._undated: set[Remote] = set()
        self.wanted = min(settings.links, len(self._nodes))
        self.failures: dict[Remote, str] = {}

    @property
    def up(self) -> int:
        return len(self._outboxes)

    def trouble(self) -> str | None:
        """Why there are too few links, once every spare node has been tried, or what else is amiss."""
        if self.up == self.wanted and (undated := [it for it in self._outboxes if it in self._undated]):
            return (
                f"the certificate of {undated[0].address} is used though its dates are wrong:"
                " renew it or set the clock, and then restart"
            )
        if self.up == self.wanted or self.up + len(self.failures) < len(self._nodes):
            return None
        causes = "; ".join(f"{node.address}: {cause}" for node, cause in self.failures.items())
        return f"{self.up} of {self.wanted} links to the brokers are up ({causes})"

    def publish(self, subject: str, message: bytes) -> None:
        for outbox in self._outboxes.values():
            with suppress(asyncio.QueueFull):  # that link is stuck, and is about to be cut
                outbox.put_nowait((subject, message))

    async def run(self) -> None:
        self.failures.clear()
        spare = deque(random.sample(self._nodes, len(self._nodes)))  # which spreads a fleet over the nodes
        async with asyncio.TaskGroup() as tasks:
            for _ in range(self.wanted):
                tasks.create_task(self._keep_one(spare))

    async def _keep_one(self, spare: deque[Remote]) -> None:
        task = asyncio.current_task()
        while task is not None and not task.cancelling():  # the library can swallow a cancellation
            node = spare.popleft()
            cause = await self._serve(node)
            if node in self._undated and not task.cancelling():
                try:
                    cause = await self._serve(node)
                finally:
                    self._undated.discard(node)
            self.failures[node] = cause
            spare.append(node)
            if spare[0] in self.failures and not task.cancelling():
                await asyncio.sleep(_RETRY_S * random.uniform(0.5, 1))

    async def _serve(self, node: Remote) -> str:
        """Hold one link until it breaks, and return why."""
        client, closed = Client(), asyncio.Event()
        _bound_messages(client)
        errors: deque[Exception] = deque(maxlen=1)
        tasks: list[asyncio.Task[object]] = []

        async def on_error(error: Exception) -> None:
            errors.append(error)
            if "permissions violation" in str(error):  # the link would look well and carry nothing
                closed.set()

        async def on_closed() -> None:
            closed.set()

        try:
            settings = self._settings
            async with asyncio.timeout(self._patience_s):
                await client.connect(
                    f"nats://{node.address}",
                    tls=await self._tls(node),
                    user=settings.user,
                    password=settings.password.reveal() if settings.password else None,
                    allow_reconnect=False,
                    max_reconnect_attempts=1,
                    reconnect_time_wait=0,
                    connect_timeout=int(self._patience_s) + 1,
                    error_cb=on_error,
                    closed_cb=on_closed,
                )
                for subject in self._subjects:
                    await client.subscribe(
                        subject,
                        cb=self._take,
                        pending_msgs_limit=_MAX_INBOX,
                        pending_bytes_limit=_MAX_INBOX_BYTES,
                    )
                for _ in range(2):  # the first ping overtakes the subscriptions
                    await client.flush()
            if closed.is_set():
                raise errors[0] if errors else ConnectionError()
            outbox = self._outboxes[node] = _Outbox(_MAX_OUTBOX)
            self.failures.pop(node, None)
            tasks += map(
                asyncio.create_task, (self._write(client, outbox), self._ping(client), closed.wait())
            )
            self._on_up()
            if not asyncio.current_task().cancelling():  # type: ignore[union-attr]
                for done in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                    done.result()
        except Exception as error:
            if not errors or client.is_connected:
                errors.append(error)
        finally:
            self._outboxes.pop(node, None)
            failure = errors[0] if errors else client.last_error
            if getattr(failure, "verify_code", None) in (_NOT_YET_VALID, _EXPIRED):
                self._undated.add(node)
            for task in tasks:
                task.cancel()
            with suppress(Exception):
                async with asyncio.timeout(_CLOSE_WITHIN_S):
                    await client.close()
        return self._cause(failure)

    async def _tls(self, node: Remote) -> ssl.SSLContext | None:
        settings = self._settings
        if settings.tls is False or (settings.tls is None and node.is_local and settings.ca_file is None):
            return None
        # A wrong clock must not silence a terminal. The authority and the name are still checked.
        context = await node.tls()
        flags = int(context.verify_flags) & ~_NO_CHECK_TIME
        context.verify_flags = ssl.VerifyFlags(flags | _NO_CHECK_TIME if node in self._undated else flags)
        return context

    def _cause(self, error: Exception | None) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {self._patience_s:g} s"
        return str(error or "").removeprefix("nats: ").strip("'")[:200] or "the connection was closed"

    async def _take(self, message: Msg) -> None:
        self._on_message(message.subject, message.data)
        await asyncio.sleep(0)  # the library would work off a whole backlog, with a telegram waiting

    async def _write(self, client: Client, outbox: _Outbox) -> None:
        while client.is_connected:
            subject, message = await outbox.get()
            await client.publish(subject, message)

    async def _ping(self, client: Client) -> None:
        while client.is_connected:
            await asyncio.sleep(self._patience_s)
            async with asyncio.timeout(self._patience_s):
                await client.flush(int(self._patience_s) + 1)
