"""What hubs and terminals say: compressed JSON. Keys that a later release adds are passed over."""

import base64
import zlib
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from gateway.api import Measurement, Mode, Report

# What a terminal says is kept at the hub, so all of it is bounded.
_Text = Annotated[str, Field(max_length=300)]
_Texts = Annotated[tuple[_Text, ...], Field(max_length=10)]
_Ago = Annotated[float, Field(ge=0, le=1e8)]
_FINITE = ConfigDict(allow_inf_nan=False)
_MAX_DOWN_BYTES, _MAX_UP_BYTES = 16 * 2**20, 2**19
UNREADABLE = "a signed message cannot be read: is its sender of a later release?"

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class FleetOrder:
    """What a hub asks of a terminal. `command` and `values` are those of `SourceContext.order`."""

    id: str
    command: str
    values: dict[str, Any]
    operator: str


@dataclass(frozen=True, slots=True)
class FleetStatus:
    """A terminal's heartbeat. Each list has at most 10 items, and each text 300 characters."""

    @dataclass(frozen=True, slots=True)
    class Receipt:
        """What became of one alert. Times count back from the heartbeat, as the clock may be wrong."""

        mode: Mode
        event_id: _Text
        received_ago_s: _Ago
        cancelled: bool = False
        rules: _Texts = ()  # that fired
        confirmed: _Texts = ()  # channels
        missed: _Texts = ()
        operator: _Text = ""  # who released or cleared it
        operator_ago_s: _Ago = 0.0

    @dataclass(frozen=True, slots=True)
    class Result:
        """What became of one order."""

        order: _Text
        done: bool
        detail: _Text

    version: _Text
    sites: _Texts = ()
    faults: _Texts = ()
    receipts: Annotated[tuple[Receipt, ...], Field(max_length=10)] = ()
    results: Annotated[tuple[Result, ...], Field(max_length=10)] = ()


def _or_none(written: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(written)
    except ValidationError:
        return None


@dataclass(frozen=True, slots=True)
class News:
    """A report as the hub understood it, or without one a telegram of observed intensities."""

    raw: str  # compressed and in Base64, which is several times quicker to read than the telegram as JSON
    mode: Mode
    report: Report | None = None

    @staticmethod
    def of(telegram: bytes, mode: Mode, report: Report | None = None) -> "News":
        return News(base64.b64encode(zlib.compress(telegram)).decode(), mode, report)

    def telegram(self) -> bytes:
        try:
            return zlib.decompressobj().decompress(base64.b64decode(self.raw), _MAX_DOWN_BYTES)
        except (ValueError, zlib.error):
            return b""  # the report still counts


@dataclass(frozen=True, slots=True)
class Down:
    """From a hub. With nothing but `heartbeat_s` and `current` it is a beacon."""

    __pydantic_config__ = _FINITE

    news: News | None = None
    readings: tuple[Measurement, ...] = ()
    order: FleetOrder | None = None
    heartbeat_s: float | None = None
    current: tuple[int, ...] = ()  # the numbers of the reports that a terminal should have now
    answers: str = ""  # the challenge
    # With `answers`: the current reports. An unreadable one is None, so that the answer still counts.
    catch_up: dict[int, Annotated[News | None, WrapValidator(_or_none)]] = field(default_factory=dict)
    dismissed: bool = False


@dataclass(frozen=True, slots=True)
class Up:
    """From a terminal."""

    __pydantic_config__ = _FINITE

    challenge: _Text = ""
    stamps: dict[str, float] = field(default_factory=dict)  # what it is now by each hub's run, in hex
    status: FleetStatus | None = None
    reading: Measurement | None = None


def meter_of(reading: Measurement) -> tuple[str, float, float]:
    """Two terminals may give their meters the same name."""
    return reading.meter, reading.latitude, reading.longitude


class Codec(Generic[T]):
    def __init__(self, kind: type[T], max_bytes: int) -> None:
        self._adapter = TypeAdapter(kind)
        self._max_bytes = max_bytes

    def pack(self, body: T) -> bytes:
        return zlib.compress(self._adapter.dump_json(body, exclude_defaults=True))

    def unpack(self, data: bytes) -> T:
        """Raises `ValueError`."""
        try:
            # What goes beyond the bound is cut off, and so is no JSON.
            return self._adapter.validate_json(zlib.decompressobj().decompress(data, self._max_bytes))
        except (zlib.error, ValidationError):
            raise ValueError(UNREADABLE) from None


@cache
def codecs() -> tuple[Codec[Down], Codec[Up]]:
    return Codec(Down, _MAX_DOWN_BYTES), Codec(Up, _MAX_UP_BYTES)
