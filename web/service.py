"""What all requests share."""

import asyncio
import socket
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from gateway.config.web import WebSettings
from gateway.journal.japanese import translate
from gateway.model.events import OperatorActed, Trace
from gateway.runtime.gateway import Gateway

from .access.accounts import Accounts
from .connections import Connections
from .feature import Feature
from .i18n import Messages

if TYPE_CHECKING:
    import jinja2

P = ParamSpec("P")
T = TypeVar("T")

_THREADS = 3


class Service:
    """Making one reads files, so it is done in a thread."""

    def __init__(self, gateway: Gateway, settings: WebSettings, features: Sequence[Feature]) -> None:
        self.gateway = gateway
        self.settings = settings
        """The `[web]` table that the server listens by."""
        self.features = {feature.name: feature for feature in features}
        self.routes = [route for feature in features for route in feature.routes]
        self.nav = sorted((item for it in features for item in it.nav_items), key=lambda item: item.order)
        self.folder = gateway.config.file.data_dir / "web"
        """For the server's own files. Only the gateway's user can read it."""
        self.fingerprint: str | None = None
        """The SHA-256 of the certificate (DER) in hex, which clients pin. None without TLS."""
        self.listening = False
        self.connections = Connections()
        self.accounts = Accounts(self.folder, self.off_loop, self.note, self.connections.cut)
        """Users, sessions and listen-only tokens."""
        self.messages = Messages()
        for feature in features:
            self.messages.add(feature.folder / "messages.toml", feature.name)
        translate("", "ja")  # reads its file here, and not later on the event loop
        self._states: dict[type, Any] = {}
        # Not the loop's own pool: outputs resolve host names there, and must never queue behind a page.
        self._threads = ThreadPoolExecutor(_THREADS, "web")

    @property
    def name(self) -> str:
        """What people call this gateway."""
        return self.settings.name or socket.gethostname()

    @cached_property
    def templates(self) -> "jinja2.Environment":
        import jinja2  # only once someone opens a page

        folders = {
            name: jinja2.FileSystemLoader(it.folder / "templates") for name, it in self.features.items()
        }
        return jinja2.Environment(
            loader=jinja2.PrefixLoader(folders),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )

    async def off_loop(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Run anything slow (files, SQLite, big JSON) in a thread: the alarm path shares the event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, partial(work, *args, **kwargs))

    def note(self, operator: str, action: str, detail: str = "") -> None:
        """Journal what someone did."""
        core = self.gateway.core
        core.publish(OperatorActed(core.clock.time(), Trace(), operator, action, detail))

    def keep(self, state: object) -> None:
        self._states[type(state)] = state

    def state(self, kind: type[T]) -> T:
        """What a feature's `lifetime` yielded."""
        state: T = self._states[kind]
        return state

    def cookie_name(self, *, token: bool = False) -> str:
        # Browsers share cookies between ports, and two gateways may be on one host.
        return f"eewgw_{'token' if token else 'session'}_{self.settings.listen.port}"

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
