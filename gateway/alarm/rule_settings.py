"""The `[rules.*]` and `[signals.*]` tables."""

import typing
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.alarm.hours import Hours, minute_of_day
from gateway.alarm.templates import TEMPLATES
from gateway.settings.base import SettingError, Settings
from gateway.settings.fields import IntensityClass, Names, one_or_many

DEFAULT_STATIONS = 2
Seconds = Annotated[float, Field(gt=0, le=86_400)]
_UNKNOWN_TO_THE_LEVEL_METHOD = (
    "min_intensity",
    "max_intensity",
    "min_magnitude",
    "max_magnitude",
    "min_distance_km",
    "max_distance_km",
    "min_long_period",
    "min_lead_s",
)


def _checked_hours(text: str) -> str:
    Hours.parse(text)
    return text


def _checked_time(text: str) -> str:
    minute_of_day(text)
    return text


class Conditions(Settings):
    """Conditions that must all hold. What is unknown meets no condition, except `max_since_arrival_s`."""

    min_intensity: IntensityClass | None = None
    """The lowest class at the site."""
    or_warning: bool = False
    """JMA's warning for the site's area counts as reaching `min_intensity`."""
    max_intensity: IntensityClass | None = None
    """The highest class at the site."""
    min_magnitude: float | None = Field(None, ge=0, le=10)
    """The lowest magnitude."""
    max_magnitude: float | None = Field(None, ge=0, le=10)
    """The highest magnitude."""
    min_distance_km: float | None = Field(None, ge=0)
    """The least distance from the epicentre."""
    max_distance_km: float | None = Field(None, ge=0)
    """The greatest distance from the epicentre."""
    level_method_km: float | None = Field(None, ge=0, le=500)
    """A level-method report (100 gal at one station) comes from within this distance."""
    min_long_period: int | None = Field(None, ge=1, le=4)
    """The lowest long-period class for the site's area."""
    min_serial: int | None = Field(None, ge=1)
    """The first report that counts."""
    min_stations: int | None = Field(None, ge=1, le=5)
    """Values that fewer stations stand behind are ignored. A rule's default is 2."""
    warning: Literal["area", "anywhere"] | None = None
    """JMA must be warning the site's area, or any area."""
    min_lead_s: float | None = Field(None, ge=0, le=600)
    """The least time left before the arrival."""
    max_since_arrival_s: float | None = Field(None, ge=0)
    """The most time since the arrival."""
    hours: Annotated[
        tuple[Annotated[str, AfterValidator(_checked_hours)], ...], BeforeValidator(one_or_many)
    ] = ()
    """Working hours in JST, such as "mon-fri 08:00-18:00"."""
    any: tuple["Conditions", ...] = ()
    """Tables of conditions, of which one must hold."""
    all: tuple["Conditions", ...] = ()
    """Tables of conditions, all of which must hold."""

    def walk(self) -> Iterator["Conditions"]:
        """These conditions and all that are nested in them."""
        yield self
        for nested in self.any + self.all:
            yield from nested.walk()

    @property
    def follows_area_warning(self) -> bool:
        return any(each.or_warning or each.warning == "area" for each in self.walk())

    @property
    def is_selective(self) -> bool:
        """Whether some earthquakes in Japan would leave these conditions unmet."""
        own = (
            self.min_intensity,
            self.min_magnitude,
            self.max_distance_km,
            self.level_method_km,
            self.min_long_period,
            self.warning,
        )
        return (
            any(value is not None for value in own)
            or any(nested.is_selective for nested in self.all)
            or (bool(self.any) and all(nested.is_selective for nested in self.any))
        )

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        for name in ("intensity", "magnitude", "distance_km"):
            low, high = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if low is not None and high is not None and low > high:
                raise SettingError(f"max_{name}", f"{high} is below min_{name} {low}, so this never holds")
        if self.or_warning and self.min_intensity is None:
            raise SettingError(
                "or_warning", 'needs min_intensity; for the warning alone write warning = "area"'
            )
        if any(each.level_method_km is not None for each in self.walk()):
            for key in _UNKNOWN_TO_THE_LEVEL_METHOD:
                if getattr(self, key) is not None:
                    raise SettingError(
                        key,
                        "is a condition that a level-method report cannot meet: give it and level_method_km"
                        " a table each in `any`, and use no template",
                    )
        return self


class RuleSettings(Conditions):
    template: str | None = None
    """A ready set of defaults."""
    site: Names = Field(min_length=1)
    """A site, a group, a list of them, or "*" for all sites."""
    channels: Names = Field(min_length=1)
    """What it drives, each as "output.channel"."""
    stop_time_s: float | None = Field(None, ge=0, le=600)
    """Wait for better reports, and fire this long before the arrival."""
    release: Literal["timed", "pulse", "manual"] = "timed"
    """How the channels go off again."""
    hold_s: Seconds = 10
    """A timed rule holds this long after the arrival or the firing. An unconfirmed pulse is owed as long."""
    pulse_s: Seconds = 1
    """The length of a pulse."""
    wait_for_final: bool = True
    """A timed rule also holds until the final report, or 45 s without a qualifying one."""
    band: bool = False
    """A timed rule lets go for good once the class passes `max_intensity`."""
    release_on_cancel: bool = False
    """A cancel releases a manual rule too."""
    cancel_channels: Annotated[dict[str, Seconds], Field(strict=True)] | Names = ()
    """Channels pulsed when what fired is cancelled: a list, or a table of seconds by channel."""
    cancel_pulse_s: Seconds = 1
    """The length of that pulse."""
    drills: bool = False
    """Drills fire it too."""
    tests: bool = False
    """Test telegrams fire it too."""
    drill_channels: Names | None = None
    """What drills and tests drive in place of `channels`."""
    update_classes: int = Field(1, ge=1, le=9)
    """Announce again after a rise of this many classes."""
    update_earlier_s: Seconds = 10
    """Announce again when the arrival comes this much earlier."""

    @property
    def stations(self) -> int:
        return self.min_stations or DEFAULT_STATIONS

    @property
    def cancel_pulses(self) -> dict[str, float]:
        if isinstance(self.cancel_channels, dict):
            return self.cancel_channels
        return dict.fromkeys(self.cancel_channels, self.cancel_pulse_s)

    @model_validator(mode="before")
    @classmethod
    def _from_template(cls, table: typing.Any) -> typing.Any:
        if not isinstance(table, dict) or (name := table.get("template")) is None:
            return table
        if not isinstance(name, str) or name not in TEMPLATES:
            raise SettingError(
                "template", f'there is no template "{name}": use one of {", ".join(TEMPLATES)}'
            )
        return {**TEMPLATES[name], **table}

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.is_selective:
            raise SettingError(
                "min_intensity",
                'is missing, so every earthquake in Japan would fire this rule; if you mean that, write "0"',
            )
        if any(nested.min_stations and nested.min_stations < self.stations for nested in self.walk()):
            raise SettingError("min_stations", "is higher than in a nested condition: lower it here too")
        if self.stations > 1 and any(each.level_method_km is not None for each in self.walk()):
            raise SettingError(
                "min_stations", "must be 1 with level_method_km: such a report has one station"
            )
        if self.band and (self.max_intensity is None or self.release != "timed"):
            raise SettingError("band", 'needs max_intensity and release = "timed"')
        if self.drill_channels is not None and not (self.drills or self.tests):
            raise SettingError("drill_channels", "needs drills = true or tests = true")
        return self


class SignalSettings(Settings):
    when: Literal["fault", "healthy", "heartbeat", "time", "operated"]
    """What the channels show."""
    channels: Names = Field(min_length=1)
    """What it drives, each as "output.channel"."""
    faults: Names = ()
    """For fault and healthy: only these faults or families, such as "sources" or "outputs.plc"."""
    period_s: float = Field(2, ge=0.1, le=3600)
    """For heartbeat: one on and one off take this long."""
    at: Annotated[
        tuple[Annotated[str, AfterValidator(_checked_time)], ...], BeforeValidator(one_or_many)
    ] = ()
    """For time: times of day in JST, such as "12:00"."""
    pulse_s: Seconds = 1
    """For time: the length of the pulse."""
    rules: Names = ()
    """For operated: only these rules."""

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        owners = {"faults": "fault healthy", "period_s": "heartbeat", "at": "time", "pulse_s": "time"}
        for key, kinds in (owners | {"rules": "operated"}).items():
            if key in self.model_fields_set and self.when not in kinds.split():
                raise SettingError(key, f'has no meaning with when = "{self.when}"')
        if self.when == "time" and not self.at:
            raise SettingError("at", 'is missing: write a time of day such as "12:00"')
        return self
