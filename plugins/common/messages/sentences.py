"""What people read about a channel's state. Only JMA's own warning is called 警報 or a warning."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from gateway.api import Alert, Cause, ChannelState, Hypocentre, Intensity, Mode, jst, one_line

Language = Literal["ja", "en"]
"""A language that messages come in."""

_SENTENCES = {
    "drill_mark": ("【訓練】", "[DRILL] "),
    "test_mark": ("【試験】", "[TEST] "),
    "drill": ("これは訓練です。", "This is a drill."),
    "test": ("これは試験です。", "This is a test."),
    "alert_title": ("緊急地震速報", "Earthquake alert"),
    "warning_title": ("緊急地震速報（警報）", "JMA earthquake warning"),
    "headline": ("{} {} 予想{}", "{} for {}: expected {}"),
    "bare_headline": ("{} {}", "{} for {}"),
    "cancel_headline": ("緊急地震速報 取消 {}", "Earthquake alert cancelled for {}"),
    "end_headline": ("緊急地震速報 終了 {}", "Earthquake alert ended for {}"),
    "protect": ("地震です。落ち着いて身を守ってください。", "Earthquake. Stay calm and protect yourself."),
    "warned": (
        "気象庁がこの地域に緊急地震速報（警報）を発表しました。",
        "JMA has issued its warning for this area.",
    ),
    "cancelled": (
        "先ほどの緊急地震速報は、気象庁が取り消しました。",
        "JMA has cancelled the report behind the earlier alert.",
    ),
    "ended": (
        "このお知らせを終了します。安全を確認したものではありません。",
        "The alert is over. That does not mean that the site is safe.",
    ),
    "intensity": ("震度{}", "intensity {}"),
    "or_more": ("震度{}以上", "intensity {} or more"),
    "no_intensity": ("震度不明", "intensity unknown"),
    "expected": ("予想: {}", "Expected: {}"),
    "long_period": ("長周期地震動階級: {}", "Long-period ground motion: class {}"),
    "arrival": ("到達予想: {}（日本時間）", "Expected arrival: {} JST"),
    "area_arrival": (
        "地域への到達予想: {}（日本時間）。これより早く揺れることがあります。",
        "Expected arrival in the area: {} JST. Shaking may start earlier.",
    ),
    "nearby": (
        "周辺で揺れを観測しています。まもなく揺れます。",
        "Shaking has been measured nearby and will come soon.",
    ),
    "no_arrival": ("到達予想: 不明", "Expected arrival: unknown"),
    "low_accuracy": (
        "観測点1点による予想のため、精度が低い情報です。",
        "Low accuracy: this rests on one station.",
    ),
    "source": ("震源: {}", "Source: {}"),
    "depth": ("深さ{:.0f}km", "depth {:.0f} km"),
    "comma": ("、", ", "),
    "report": ("地震ID {} 第{}報", "Event {}, report {}"),
    "off": ("お知らせはありません", "No alert"),
    "fault": ("緊急地震速報の受信装置に障害があります", "The EEW gateway has a fault"),
    "fault_end": ("緊急地震速報の受信装置が復旧しました", "The EEW gateway has recovered"),
    "healthy": ("緊急地震速報の受信装置は正常です", "The EEW gateway is healthy"),
    "healthy_end": ("緊急地震速報の受信装置が正常ではなくなりました", "The EEW gateway is no longer healthy"),
    "heartbeat": ("受信装置は動作しています", "The EEW gateway is running"),
    "time": ("受信装置からの定時のお知らせです", "The EEW gateway's daily signal"),
    "operated": ("受信装置が作動しました（未確認）", "The EEW gateway has operated and awaits a reset"),
    "found": ("起動時にオンでした（解除待ち）", "Found on at start, and awaits a release"),
    "linked": ("ほかの出力に連動してオンになりました", "Switched on by another output"),
    "signal_end": ("信号がオフになりました", "The signal is off"),
}


class Words(NamedTuple):
    """A message for people. Both parts are plain text, and each is marked in a drill or a test."""

    headline: str
    lines: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        """The headline and the lines below it."""
        return "\n".join((self.headline, *self.lines))


def state_words(state: ChannelState, language: Language) -> Words:
    """What a state says. It gives the time of the arrival and no countdown, as it may be read late."""
    alert = state.alert
    if alert is None:
        words = Words(_say(language, _signal_key(state)))
        return marked(words, Mode.TEST, language) if state.cause is Cause.TEST else words
    site = one_line(alert.site)
    if is_cancel(state):
        headline, lines = _say(language, "cancel_headline", site), [_say(language, "cancelled")]
    elif not state.on:
        headline, lines = _say(language, "end_headline", site), [_say(language, "ended")]
    else:
        title = _say(language, "warning_title" if alert.warning else "alert_title")
        level = intensity_words(alert.level, language, or_more=alert.or_more)
        headline = _say(language, "bare_headline" if alert.level is None else "headline", title, site, level)
        lines = list(_alert_lines(alert, level, language))
    if source := hypocentre_words(alert.place, None if is_cancel(state) else alert.hypocentre, language):
        lines.append(source)
    lines.append(_say(language, "report", one_line(alert.event_id), alert.serial))
    return marked(Words(headline, tuple(lines)), alert.mode, language)


def marked(words: Words, mode: Mode, language: Language) -> Words:
    """The words with the marks of a drill or a test at the start of both parts."""
    if mode is Mode.LIVE:
        return words
    return Words(_say(language, f"{mode}_mark") + words.headline, (_say(language, mode), *words.lines))


def intensity_words(level: Intensity | None, language: Language, *, or_more: bool = False) -> str:
    """Such as "震度5弱以上" or "intensity unknown"."""
    if level is None:
        return _say(language, "no_intensity")
    return _say(
        language, "or_more" if or_more else "intensity", level.japanese if language == "ja" else level
    )


def hypocentre_words(place: str, hypocentre: Hypocentre | None, language: Language) -> str:
    """A line with what is known of the source, or "". A placeholder gives no figures."""
    parts = [one_line(place)]
    if hypocentre is not None and not hypocentre.assumed:
        if hypocentre.magnitude is not None:
            parts.append(f"M{hypocentre.magnitude:.1f}")
        if hypocentre.depth_km is not None:
            parts.append(_say(language, "depth", hypocentre.depth_km))
    known = _say(language, "comma").join(filter(None, parts))
    return known and _say(language, "source", known)


def is_cancel(state: ChannelState) -> bool:
    """Whether a state tells of a cancel, on the channel that had the alert or on a cancel contact."""
    return state.cancelled or state.cause is Cause.CANCEL


def _alert_lines(alert: Alert, level: str, language: Language) -> Iterator[str]:
    yield _say(language, "protect")
    if alert.warning:
        yield _say(language, "warned")
    yield _say(language, "expected", level)
    if alert.long_period:
        yield _say(language, "long_period", alert.long_period)
    if alert.arrival is None:
        yield _say(language, "nearby" if alert.plum else "no_arrival")
    else:
        key = "area_arrival" if alert.arrival_is_area else "arrival"
        yield _say(language, key, f"{jst(alert.arrival):%H:%M:%S}")
    if alert.low_accuracy:
        yield _say(language, "low_accuracy")


def _signal_key(state: ChannelState) -> str:
    if state.cause is None:
        return "off"
    if not state.on:
        return key if (key := f"{state.cause}_end") in _SENTENCES else "signal_end"
    return "alert_title" if state.cause in (Cause.ALERT, Cause.CANCEL, Cause.TEST) else state.cause


def _say(language: Language, key: str, *values: object) -> str:
    japanese, english = _SENTENCES[key]
    return (japanese if language == "ja" else english).format(*values)
