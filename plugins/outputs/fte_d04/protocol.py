"""What both ends of an FTE-D04 link need of a wire profile."""

from pathlib import Path
from typing import Annotated, NamedTuple

from gateway.api import Intensity, Mode, SettingError

from ...common.profiles.layout import WireProfile
from ...common.profiles.use import ProfileUse


def _fits_a_display(profile: WireProfile) -> None:
    if profile.cipher is not None:
        raise SettingError("cipher", "a display has none")
    if (field := profile.field("eew", "intensity")) and field.unknown is None:
        raise SettingError("messages.eew.fields", "intensity needs unknown, for an alert with no class")


_USE = ProfileUse(
    shipped=Path(__file__).parent / "profiles",
    fields={
        "event_id": str,
        "serial": int,
        "mode": tuple(mode.value for mode in Mode),
        "intensity": tuple(str(level) for level in Intensity),
        "seconds_left": float,
        "arrival": float,
        "warning": int,
        "place": str,
        **dict.fromkeys(("magnitude", "latitude", "longitude", "depth_km"), float),
    },
    messages={"eew": ["intensity"], "cancel": [], "heartbeat": [], "clear": []},
    needs=["replies"],
    check=_fits_a_display,
)


DisplayProfile = Annotated[WireProfile, _USE]


class Replies(NamedTuple):
    ack: bytes
    nak: bytes


def replies_of(profile: WireProfile) -> Replies:
    assert profile.replies is not None
    return Replies(profile.replies.ack, profile.replies.nak)
