"""The sentences of fault mail and summaries."""

from gateway.api import jst

from ...common.messages.sentences import Language

_SENTENCES = {
    "fault_subject": ("【障害】緊急地震速報 受信装置: {}", "EEW gateway fault: {}"),
    "recovery_subject": ("【復旧】緊急地震速報 受信装置: {}", "EEW gateway recovery: {}"),
    "and_more": ("{} ほか{}件", "{} and {} more"),
    "fault": ("障害: {}（{}）", "Fault: {} ({})"),
    "recovered": ("復旧: {}（{}）", "Recovered: {} ({})"),
    "began": ("最初の発生 {}、発生回数 {}", "First at {}; times raised: {}"),
    "left_out": ("ほか{}件は記録（ジャーナル）を参照してください。", "{} more are in the journal."),
    "standing": ("継続中の障害: {}件", "Faults that still stand: {}"),
    "summary_subject": ("地震のまとめ: {}", "Earthquake summary: {}"),
    "follow_up_subject": ("地震のまとめ（続報）: {}", "Earthquake summary, updated: {}"),
    "with_cancel": ("{}（取消）", "{} (cancelled)"),
    "with_miss": ("{}（未達の出力あり）", "{} (a device missed it)"),
    "event": ("地震ID {}、最初の受信 {}", "Event {}, first heard {}"),
    "warning": (
        "気象庁が緊急地震速報（警報）を発表しました。",
        "JMA issued its warning for this earthquake.",
    ),
    "cancel": ("気象庁がこの速報を取り消しました。", "JMA cancelled its reports."),
    "forecasts": ("■ 予想（最大）", "Highest forecast"),
    "forecast": ("{}: {}（{}）", "{}: {} ({})"),
    "arrival": ("、到達予想 {}", ", arrival {}"),
    "area_arrival": ("、地域への到達予想 {}", ", arrival in the area {}"),
    "rules": ("■ ルールの動作", "Rules"),
    "decision": ("{} {}: {}（第{}報） {}", "{} {}: {} (report {}) {}"),
    "armed": ("待機", "armed"),
    "disarmed": ("待機解除", "disarmed"),
    "fired": ("作動", "fired"),
    "raised": ("引き上げ", "raised"),
    "released": ("解除", "released"),
    "cancelled": ("取消", "cancelled"),
    "devices": ("■ 機器の応答", "Devices"),
    "confirmed": ("{}: 応答あり {}", "{}: confirmed {}"),
    "missed": ("{}: 未達（終了までに応答なし） {}", "{}: MISSED, no confirmation by the end at {}"),
    "commanded": ("{}: 応答なし（指令 {}）", "{}: NOT CONFIRMED, commanded {}"),
    "observed": ("■ 観測された震度（気象庁）", "Observed by JMA"),
    "largest": ("最大: {}", "Largest anywhere: {}"),
    "in_area": ("{}（{}）: {}", "{} (area {}): {}"),
    "not_listed": ("発表なし", "not listed"),
    "no_observation": ("観測の情報は受信していません。", "No observation has been received."),
    "none": ("なし", "None"),
}


def say(language: Language, key: str, *values: object) -> str:
    return _SENTENCES[key][language == "en"].format(*values)


def moment(time: float) -> str:
    return f"{jst(time):%Y-%m-%d %H:%M:%S} JST"


def time_of_day(time: float) -> str:
    return f"{jst(time):%H:%M:%S.%f}"[:-3]
