"""What a gateway sends. Unknown types and keys are ignored, so an old client works with a new gateway."""

import json
import math
from collections import deque
from dataclasses import dataclass
from typing import Any

LEVELS = ("0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7")
DEFAULT_HEARTBEAT_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Alert:
    event_id: str
    mode: str  # "live", "drill" or "test"
    serial: int = 1
    level: str | None = None
    or_more: bool = False
    warning: bool = False
    plum: bool = False
    low_accuracy: bool = False
    long_period: int | None = None
    arrival: float | None = None  # by `clock.now`
    arrival_is_area: bool = False
    stale_at: float | None = None  # from then on it is only a manual hold that nobody has released
    place: str = ""
    magnitude: float | None = None
    audience: str = ""
    instruction: str = ""
    cancelled: bool = False
    announcement: int = 0  # the gateway changes it when people should be told again

    @property
    def key(self) -> tuple[str, str]:
        return self.mode, self.event_id

    @property
    def rank(self) -> int:
        return -1 if self.level is None else LEVELS.index(self.level)


@dataclass(frozen=True)
class Message:
    status: str
    audience: str
    heartbeat_s: float
    alert: Alert | None


class Reader:
    """Reads one connection. Heartbeats relate the gateway's monotonic clock to ours, so no date matters."""

    def __init__(self) -> None:
        self.heartbeat_s = DEFAULT_HEARTBEAT_S
        self._offsets: deque[float] = deque(maxlen=5)
        self._state: dict[str, Any] | None = None

    def read(self, text: str | bytes, received: float) -> Message | None:
        """The state as it stands after this frame, or None before there is one. Raises `ValueError`."""
        try:
            said = json.loads(text)
            if said["type"] == "heartbeat":
                self._offsets.append(received - _number(said["monotonic"]))
                self.heartbeat_s = min(max(_number(said["every_s"]), 0.05), 60.0)
            elif said["type"] == "state":
                self._state = said
            if (state := self._state) is None or not self._offsets:
                return None
            # The smallest offset is that of the heartbeat that was held up least.
            alert = _alert(state, min(self._offsets)) if state["alert"] else None
            return Message(str(state["status"]), str(state["label"]), self.heartbeat_s, alert)
        except (KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError(f"not a gateway's message: {error!r}") from None


def _alert(said: dict[str, Any], offset: float) -> Alert:
    alert = said["alert"]
    arrival, magnitude = said.get("arrival_monotonic"), (alert.get("hypocentre") or {}).get("magnitude")
    stale_at = said.get("stale_monotonic")
    return Alert(
        event_id=str(alert["event_id"]),
        mode=alert["mode"] if alert["mode"] in ("live", "drill") else "test",  # live only when it says so
        serial=int(alert["serial"]),
        level=alert["class"] if alert.get("class") in LEVELS else None,
        or_more=bool(alert.get("or_more")),
        warning=bool(alert.get("warning")),
        plum=bool(alert.get("plum")),
        low_accuracy=bool(alert.get("low_accuracy")),
        long_period=alert["long_period"] if alert.get("long_period") in range(5) else None,
        arrival=None if arrival is None else _number(arrival) + offset,
        arrival_is_area=bool(alert.get("arrival_is_area")),
        stale_at=None if stale_at is None else _number(stale_at) + offset,
        place=str(alert.get("place") or ""),
        magnitude=None if magnitude is None else _number(magnitude),
        audience=str(said["label"]),
        instruction=str(said.get("instruction") or ""),
        cancelled=said["status"] == "cancelled",
        announcement=int(said["announcement"]),
    )


def _number(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a number")
    return value
