"""What all three kinds of plugin have in common."""

from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from gateway.model.events import Event
from gateway.model.site import Site
from gateway.model.time import Clock
from gateway.settings.base import Settings

SettingsT = TypeVar("SettingsT", bound=Settings)
ContextT = TypeVar("ContextT", bound="Context")
EventT = TypeVar("EventT", bound=Event)


class Context(Protocol):
    """An entry's view of the gateway. Call it only from the event loop."""

    @property
    def name(self) -> str:
        """The entry's name in the configuration."""

    @property
    def sites(self) -> Sequence[Site]:
        """All configured sites. A reload can change them under a source or an output that runs on."""

    @property
    def clock(self) -> Clock:
        """The gateway's clock."""

    @property
    def data_dir(self) -> Path:
        """A folder of the entry's own for what must outlast a restart. It may not exist yet."""

    def fault(self, name: str, reason: str) -> None:
        """Raise a fault of this entry. Repeating it reports nothing new."""

    def recover(self, name: str) -> None:
        """End a fault, if it stands."""

    def subscribe(self, kind: type[EventT], handler: Callable[[EventT], Awaitable[None] | None]) -> None:
        """Observe events, off the alarm path, for as long as the entry runs. Call it once, in `__init__`."""


class Plugin(Generic[SettingsT, ContextT]):
    """One configured entry of a plugin.

    `__init__` may read files and raise `SettingError`. It opens no device and starts no task, because
    `eewgw check` runs it too.
    """

    settings_class: type[SettingsT]
    """The model of the entry's table in the configuration."""

    def __init__(self, settings: SettingsT, context: ContextT) -> None:
        self.settings = settings
        """The entry's table, checked."""
        self.context = context
        """The entry's way to the gateway."""

    def advice(self) -> Sequence[str]:
        """What the operator should know about settings that are valid but doubtful."""
        return ()
