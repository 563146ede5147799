"""Choosing the telegrams that go on to other receivers."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from gateway.api import (
    ChannelSettings,
    ChannelState,
    Mode,
    Observed,
    Output,
    OutputContext,
    OutputSettings,
    Received,
    Refused,
    Report,
    Series,
    TelegramError,
    Verdict,
    decode,
    one_or_many,
    plain_width,
)

from .products import JMA_PRODUCTS

REMEMBERED = 4096  # telegrams, and events; the longest earthquakes bring a few hundred telegrams
_CANCELLED_BY = {"code 39": ("code 35", "code 36", "code 37"), "code 48": ("code 47",)}
_NO_CHANNELS = "this output passes telegrams on by itself, and has no channels for rules to drive"


def _product(written: str) -> str:
    plain = plain_width(written).upper().replace(" ", "").removeprefix("CODE")
    product = f"code {plain}" if plain.isdigit() else plain
    if product not in JMA_PRODUCTS:
        raise ValueError(f'"{written}" is not a type of telegram: use {", ".join(JMA_PRODUCTS)}')
    return product


Products = Annotated[
    tuple[Annotated[str, AfterValidator(_product)], ...], Field(min_length=1), BeforeValidator(one_or_many)
]


class ForwarderSettings(OutputSettings):
    """Which telegrams a `Forwarder` passes on."""

    products: Products = JMA_PRODUCTS
    """The types of telegram to pass, such as "VXSE45" or "code 37"."""
    min_stations: int = Field(1, ge=1, le=5)
    """Hold back telegrams that fewer stations stand behind."""
    drills: bool = False
    """Pass drills too."""
    tests: bool = False
    """Pass test reports too. JMA's line test needs only to be in `products`."""

    def passes(self, mode: Mode) -> bool:
        """Whether reports of this mode go on."""
        return mode is Mode.LIVE or (self.drills if mode is Mode.DRILL else self.tests)

    @field_validator("channels")
    @classmethod
    def _has_none(cls, channels: Mapping[str, ChannelSettings]) -> Mapping[str, ChannelSettings]:
        if channels:
            raise ValueError(_NO_CHANNELS)
        return channels


SettingsT = TypeVar("SettingsT", bound=ForwarderSettings)


class Forwarder(Output[SettingsT]):
    """An output with no channels that passes JMA's telegrams on, unchanged and once each.

    Copies are known by what they say and by no clock, so a loop of gateways dies out. A report that is a
    test only by its envelope or a test window is never passed, because its bytes say that it is live.
    """

    def __init__(self, settings: SettingsT, context: OutputContext) -> None:
        super().__init__(settings, context)
        self._passed: dict[Hashable, bool] = {}
        # True once a report has passed, False while all are held back.
        self._events: dict[Hashable, bool] = {}
        context.subscribe(Received, self._on_report)
        context.subscribe(Observed, self._on_observation)

    @abstractmethod
    async def forward(self, telegram: bytes, report: Report | None) -> None:
        """Send a telegram on. Reports come in order; a live observation, with no report, may come between."""

    async def write(self, channel: str, state: ChannelState) -> None:
        raise Refused(_NO_CHANNELS)

    async def _on_report(self, event: Received) -> None:
        report = event.report
        key = (report.mode, report.event_id, report.product, report.serial, report.issued, report.cancelled)
        if (
            event.dry
            or event.verdict is Verdict.VOID
            or (key in self._passed and event.verdict is not Verdict.ADDS)
        ):
            return
        if self._is_wanted(report, event.verdict) and _says_so_itself(event.raw, report):
            _remember(self._passed, key, True)
            if report.series is not Series.LINE_TEST and not report.cancelled:
                _remember(self._events, (report.mode, report.event_id), True)
            await self.forward(event.raw, report)

    def _is_wanted(self, report: Report, verdict: Verdict) -> bool:
        products, event = self.settings.products, (report.mode, report.event_id)
        if report.series is Series.LINE_TEST:
            return report.product in products
        if not self.settings.passes(report.mode):
            return False
        if report.cancelled:
            # An event that we know nothing of may have been passed before a restart.
            types = (report.product, *_CANCELLED_BY.get(report.product, ()))
            return self._events.get(event, any(it in products for it in types))
        if report.product not in products:
            return False
        if max(report.station_count, 1) < self.settings.min_stations:
            # Only an event's very first report shows that none was passed before a restart.
            if verdict is Verdict.NEW and report.series is Series.FORECAST and report.serial == 1:
                _remember(self._events, event, self._events.get(event, False))
            return False
        return True

    async def _on_observation(self, event: Observed) -> None:
        seen = event.observation
        key = (seen.event_id, seen.product, seen.issued, seen.cancelled)
        if seen.mode is Mode.LIVE and seen.product in self.settings.products and key not in self._passed:
            _remember(self._passed, key, True)
            await self.forward(event.raw, None)


def _says_so_itself(raw: bytes, report: Report) -> bool:
    """Whether the bytes are a telegram, not a feed's own format, and of the mode that we took them for."""
    try:
        decoded = decode(raw)
    except TelegramError:
        return False
    return isinstance(decoded, Report) and decoded.mode is report.mode


def _remember(memory: dict[Hashable, bool], key: Hashable, value: bool) -> None:
    memory[key] = value
    if len(memory) > REMEMBERED:
        del memory[next(iter(memory))]
