"""Sources bring telegrams in."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

from gateway.model.measurement import Measurement
from gateway.model.report import Mode, Report
from gateway.plugin.base import Context, Plugin, SettingsT


class SourceContext(Context, Protocol):
    """What a source may tell the gateway."""

    def deliver(self, telegram: bytes, *, mode: Mode = Mode.LIVE) -> None:
        """Hand over one whole telegram in any known format. The alarm path runs inside this call.

        It never raises: bad input is discarded with its reason. A `mode` other than live demotes a live
        report, for envelopes that flag tests; nothing can promote one.
        """

    def deliver_report(self, report: Report, raw: bytes) -> None:
        """Like `deliver`, for a format that the source decoded itself. `raw` is journalled.

        An impossible hypocentre, intensity or arrival is left out alone.
        """

    def measure(self, measurement: Measurement) -> None:
        """Hand over what a seismometer has just measured. The alarm path runs inside this call.

        It never raises: an impossible or old measurement is discarded with its reason.
        """

    def discard(self, reason: str, raw: bytes = b"") -> None:
        """Record bad input. The gateway limits what a flood of it may cost."""

    def clear(self) -> None:
        """End the timed and pulse alerts, for protocols that have such a message. Manual holds stay."""

    async def order(self, command: str, values: Mapping[str, Any], operator: str) -> str:
        """Carry out and journal an order whose sender the source has authenticated. Returns what came of it.

        The commands are "drill", with the keys of a drill request; "cancel drill"; "test", with `channel`,
        `seconds` and `intensity`; and "site", with `site` and the settings to change in the configuration
        file. Raises `ValueError` with the cause.
        """

    def standing_faults(self) -> Mapping[str, str]:
        """All the gateway's faults with their reasons, for a source that reports back."""

    def heard(self) -> None:
        """Note a sign of life other than a telegram."""

    def ready(self) -> None:
        """The feed works."""

    def retrying(self, reason: str) -> None:
        """The feed is down, and the source keeps trying. This is a fault until `ready`."""

    def count(self, name: str, amount: int = 1) -> None:
        """Add to a counter that `eewgw status` shows for this feed."""

    def time_signal(self, time: float) -> None:
        """Offer the Unix time that the feed says it is now, as evidence about the gateway's clock."""


class Source(Plugin[SettingsT, SourceContext], ABC):
    """A feed of telegrams."""

    @abstractmethod
    async def run(self) -> None:
        """Receive until cancelled, reconnecting as needed, and leave nothing open.

        If it raises or returns, the gateway shows the entry as failed and calls it again after a pause.
        The connection test is this same method: it passes once the source calls `context.ready`.
        """
