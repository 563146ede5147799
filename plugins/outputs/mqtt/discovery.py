"""The device that Home Assistant discovers."""

import json
from collections.abc import Mapping

from gateway.api import one_line

from ...common.messages.sentences import Language
from ...common.names import safe_name

# A sensor is unknown unless the alarm is live, so that no automation can take a drill's figures for real.
_LIVE = "{{ value_json.%s if value_json.alarm else None }}"
_ENTITIES: dict[str, tuple[str, str, dict[str, str]]] = {
    "alarm": ("地震", "Earthquake", {"device_class": "safety"}),
    "drill": ("訓練・試験", "Drill or test", {}),
    "signal": ("信号", "Signal", {}),
    "class": ("予想震度", "Expected intensity", {"value_template": _LIVE % "alert['class']"}),
    "arrival": (
        "到達予想",
        "Expected arrival",
        {"value_template": _LIVE % "alert.arrival", "device_class": "timestamp"},
    ),
    "headline": ("お知らせ", "Message", {"value_template": "{{ value_json.headline[:255] }}"}),
}


def device_id(topic: str) -> str:
    return safe_name(topic, ascii_only=True)


def device_config(topic: str, channel_topics: Mapping[str, str], language: Language) -> bytes:
    device = device_id(topic)
    components = {}
    for channel, base in channel_topics.items():
        for key, (japanese, english, options) in _ENTITIES.items():
            name = japanese if language == "ja" else english
            from_json = "value_template" in options
            component = f"{safe_name(channel, ascii_only=True)}_{key}"
            components[component] = {
                "platform": "sensor" if from_json else "binary_sensor",
                "unique_id": f"{device}_{component}",
                "name": f"{one_line(channel)} {name}" if len(channel_topics) > 1 else name,
                "state_topic": f"{base}/{'state' if from_json else key}",
                **options,
            }
    config = {
        "device": {"identifiers": [device], "name": f"EEW gateway ({topic})"},
        "origin": {"name": "eew-gateway"},
        "availability_topic": f"{topic}/online",
        "qos": 1,
        "components": components,
    }
    return json.dumps(config, ensure_ascii=False).encode()
