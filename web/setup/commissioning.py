"""What the wizard's lists, device test and drill need beside the operator's routes."""

from ..call import Call
from ..feature import Model, Role
from .shared import feature


class EntryNow(Model):
    state: str
    detail: str


class ChannelNow(Model):
    on: bool
    """What the gateway wants."""
    device: bool | None
    """What the device last confirmed or reported."""
    manual: bool
    """It stays on until an operator releases it."""


class Progress(Model):
    entries: dict[str, EntryNow]
    channels: dict[str, ChannelNow]


@feature.route("GET", "/api/setup/progress", Role.ADMIN, "How the entries and channels are doing")
async def progress(call: Call) -> Progress:
    status = call.gateway.remote.status()
    return Progress(
        entries={
            key: EntryNow(state=it["state"], detail=call.translate(it["detail"]))
            for key, it in status["entries"].items()
        },
        channels={
            key: ChannelNow(
                on=it["on"], device=it["device"], manual=any(hold["manual"] for hold in it["holds"])
            )
            for key, it in status["channels"].items()
        },
    )
