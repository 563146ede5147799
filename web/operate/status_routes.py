"""How the gateway is doing, and the orders that an operator can give it."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import AfterValidator, ConfigDict, Field

from gateway.model.intensity import Intensity
from gateway.model.text import one_line, plain_width
from gateway.runtime.remote import MAX_TEST_S, MAX_WINDOW_MINUTES
from gateway.settings.base import Settings
from gateway.settings.fields import IntensityClass

from ..call import Call, Problem
from ..feature import Model, Role
from .feature import feature

Name = Annotated[str, Field(max_length=200), AfterValidator(plain_width)]
Table = dict[str, dict[str, Any]]


class Status(Model):
    """What `eewgw status --json` prints."""

    model_config = ConfigDict(extra="allow")

    time: str
    faults: dict[str, str]
    """Each with its reason."""
    clock: dict[str, Any]
    entries: Table
    """Feeds with their statistics, forecasts and devices, by keys such as "sources.line1"."""
    channels: Table
    alerts: list[dict[str, Any]]
    test_windows: dict[str, int]
    """By source, the seconds left."""
    drills: list[dict[str, Any]]
    meters: list[dict[str, Any]]


class Release(Settings):
    target: Name
    """A rule, a signal or a channel."""
    operator: str = Field(max_length=100)
    """The person who has checked the equipment. Accounts may be shared, so this is asked for as well."""


class ChannelTest(Settings):
    channel: Name
    seconds: float = Field(3, gt=0, le=MAX_TEST_S)
    intensity: IntensityClass = Intensity.FOUR


class FeedTest(Settings):
    source: Name
    minutes: float = Field(ge=0, le=MAX_WINDOW_MINUTES)
    """Zero closes the window."""


class Channels(Model):
    channels: list[str]


class Tested(Model):
    confirmed: bool
    """Whether the device confirmed it."""


@feature.page("/status", Role.VIEWER, "Feeds, devices, channels, clock and faults")
async def status_page(call: Call) -> web.Response:
    entries = call.gateway.config.entries
    titles = {key: getattr(it.manifest.title, call.language) for key, it in entries.items() if it.manifest}
    return await call.render(
        "operate/status.html", status=call.gateway.remote.status(), titles=titles, classes=list(Intensity)
    )


@feature.route("GET", "/api/status", Role.VIEWER, "Feeds, devices, channels, clock and faults", stable=True)
async def status(call: Call) -> Status:
    return await call.service.off_loop(Status.model_validate, call.gateway.remote.status())


@feature.route("POST", "/api/release", Role.OPERATOR, "Release a manual hold", stable=True)
async def release(call: Call, body: Release) -> Channels:
    if not (name := " ".join(one_line(body.operator).split())):
        raise Problem(400, "operate.release.no_name")
    return Channels(channels=call.gateway.remote.release(body.target, f"{name} / {call.operator}"))


@feature.route(
    "POST", "/api/clear", Role.OPERATOR, "End drills, tests and timed alerts; manual holds stay", stable=True
)
async def clear(call: Call) -> Channels:
    return Channels(channels=call.gateway.remote.clear(call.operator))


@feature.route("POST", "/api/test", Role.OPERATOR, "Turn a channel on for a while", stable=True)
async def try_channel(call: Call, body: ChannelTest) -> Tested:
    remote = call.gateway.remote
    return Tested(confirmed=await remote.test(body.channel, body.seconds, body.intensity, call.operator))


@feature.route(
    "POST",
    "/api/test-window",
    Role.OPERATOR,
    "Take one feed's live reports as tests for a while",
    stable=True,
)
async def set_test_window(call: Call, body: FeedTest) -> None:
    call.gateway.remote.test_window(body.source, body.minutes, call.operator)
