"""The JSON form of a channel's state."""

from typing import Any

from gateway.api import Alert, Cause, ChannelState, Hypocentre, Mode, iso_time, one_line

from .sentences import Language, is_cancel, state_words


def state_json(state: ChannelState, language: Language) -> dict[str, Any]:
    """A state as values for `json.dumps`. Unknown values are None.

    There is no plain "on", which a program could act on in a drill: `alarm` is true for a live alert alone.
    """
    words = state_words(state, language)
    status = "cancelled" if is_cancel(state) else subject_of(state) if state.on else "off"
    return {
        "alarm": status == "alarm",
        "status": status,
        "mode": state.alert.mode.value if state.alert else None,
        "headline": words.headline,
        "text": words.text,
        "seconds_left": state.seconds_left,
        "alert": _alert_json(state.alert) if state.alert else None,
    }


def subject_of(state: ChannelState) -> str:
    """What a state is about: "alarm", "drill", "test" or the cause of a signal."""
    if state.alert is not None:
        return "alarm" if state.alert.mode is Mode.LIVE else state.alert.mode.value
    return (state.cause or Cause.ALERT).value


def _alert_json(alert: Alert) -> dict[str, Any]:
    return {
        "event_id": one_line(alert.event_id),
        "serial": alert.serial,
        "mode": alert.mode.value,
        "rule": alert.rule,
        "site": alert.site,
        "class": None if alert.level is None else str(alert.level),
        "intensity": alert.intensity,
        "or_more": alert.or_more,
        "method": alert.method or None,
        "plum": alert.plum,
        "long_period": alert.long_period,
        "warning": alert.warning,
        "low_accuracy": alert.low_accuracy,
        "arrival": _time(alert.arrival),
        "arrival_is_area": alert.arrival_is_area,
        "place": one_line(alert.place) or None,
        "hypocentre": _hypocentre_json(alert.hypocentre),
    }


def _hypocentre_json(hypocentre: Hypocentre | None) -> dict[str, Any] | None:
    if hypocentre is None or hypocentre.assumed:
        return None
    return {
        "latitude": hypocentre.latitude,
        "longitude": hypocentre.longitude,
        "depth_km": hypocentre.depth_km,
        "magnitude": hypocentre.magnitude,
        "origin_time": _time(hypocentre.origin_time),
    }


def _time(time: float | None) -> str | None:
    return None if time is None else iso_time(time)
