"""Reading the JSON objects that internet feeds send."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from gateway.model.report import Mode, Report
from gateway.model.site import AREAS
from gateway.model.text import plain_width
from gateway.telegrams.errors import TelegramError
from gateway.telegrams.json_values import list_of, member, parse_json, text_of
from gateway.telegrams.unpack import check_nodes
from gateway.telegrams.values import (
    bounded,
    read_event_id,
    read_hypocentre,
    read_number,
    read_serial,
    read_time,
)

_AREA_CODES = {plain_width(area.name): code for code, area in AREAS.items()}


@dataclass(frozen=True, slots=True)
class JsonMessage:
    """A JSON object, read by paths such as "issue.time".

    A detail that is absent or unusable reads as empty, so that it cannot cost a warning. What names a report
    or says whether it is real raises `ValueError` with the cause.
    """

    _value: object

    @classmethod
    def parse(cls, raw: bytes) -> Self:
        """Raises `ValueError` with the cause."""
        check_nodes(raw, b"{", b"[")
        if not isinstance(value := parse_json(raw), dict):
            raise TelegramError("the message is not a JSON object")
        return cls(value)

    def text(self, path: str) -> str:
        """A string, or a number as it was written."""
        return text_of(self._value, *path.split("."))

    def number(self, path: str) -> float | None:
        """A decimal, quoted or not."""
        try:
            return read_number(self.text(path), path, (-1e9, 1e9))
        except TelegramError:
            return None

    def flag(self, path: str) -> bool | None:
        """`None` when absent. Raises `ValueError` for anything but true or false."""
        value = member(self._value, *path.split("."))
        if value is None or isinstance(value, bool):
            return value
        raise TelegramError(f"{path} is neither true nor false")

    def time(self, path: str) -> float | None:
        """The Unix time of "2024/04/17 23:14:47" or of ISO 8601, which is JST unless it names a zone."""
        try:
            return read_time(self._iso(path), path)
        except TelegramError:
            return None

    def area_code(self, path: str) -> str | None:
        """The code of the JMA area with this name."""
        return _AREA_CODES.get(plain_width(self.text(path)))

    def items(self, path: str) -> list[Self]:
        """The members of a list. Raises `ValueError` for more than 2,000."""
        return [type(self)(item) for item in bounded(list_of(self._value, *path.split(".")))]

    def report(self, event_id: str, serial: str, issued: str, *, mode: Mode, cancelled: bool) -> Report:
        """The bare report that three paths name. Raises `ValueError` with the cause."""
        return Report(
            event_id=read_event_id(self.text(event_id)),
            serial=read_serial(self.text(serial), cancelled),
            issued=read_time(self._iso(issued), "issue time"),
            mode=mode,
            cancelled=cancelled,
        )

    def locate(
        self,
        report: Report,
        *,
        latitude: str,
        longitude: str,
        depth_km: str,
        magnitude: str,
        origin_time: str,
        name: str,
        assumed: bool,
        unknown: Collection[float] = (),
    ) -> Report:
        """The report with the hypocentre at these paths, or with why an impossible one was dropped.

        `unknown` has the numbers by which the feed says that it has no value.
        """

        def figure(path: str) -> str:
            return "" if self.number(path) in unknown else self.text(path)

        try:
            hypocentre = read_hypocentre(
                figure(latitude),
                figure(longitude),
                figure(depth_km),
                figure(magnitude),
                self._iso(origin_time),
                assumed,
                self.text(name),
                report.issued,
            )
        except TelegramError as error:
            return replace(report, dropped=str(error))
        return replace(report, hypocentre=hypocentre)

    def _iso(self, path: str) -> str:
        return self.text(path).replace("/", "-")
