"""Targets: telegrams in every format."""

import gzip
import io
import json
import zipfile

from fuzz.alarm import journal, raise_alarm, reports
from fuzz.registry import saved, target
from gateway.api import Intensity, JmaFrame, Mode, Observation, Observed, Report, TelegramError, Trace
from gateway.runtime.saved_telegrams import read_telegrams
from gateway.telegrams import decode
from gateway.telegrams.detect import suits_shortcut
from gateway.telegrams.observed import read_observation
from gateway.telegrams.unpack import PADDING
from gateway.telegrams.wording import interpret
from gateway.telegrams.xml_layout import read_layout
from gateway.telegrams.xml_tree import read_title, read_tree
from gateway.testing.telegrams import code_telegram, observation_telegram, xml_telegram
from plant import START, near

_TIME = "2030-01-07T10:00:00+09:00"
_RANGE = {"forecastMaxInt": {"from": "5-", "to": "over"}, "forecastMaxLpgmInt": {"from": "1", "to": "2"}}
_POSITION = {"latitude": {"value": "33.2"}, "longitude": {"value": "132.4"}, "height": {"value": "-40000"}}
DMDATA = {
    "_schema": {"type": "eew-information"},
    "type": "緊急地震速報（警報）",
    "status": "通常",
    "reportDateTime": _TIME,
    "eventId": "20300101000000",
    "serialNo": "1",
    "body": {
        "isWarning": True,
        "regions": [{"code": "620", "kind": {"code": "31"}}],
        "earthquake": {
            "originTime": _TIME,
            "hypocenter": {"name": "豊後水道", "coordinate": _POSITION, "accuracy": {"epicenters": ["4"]}},
            "magnitude": {"value": "6.8"},
        },
        "intensity": _RANGE | {"regions": [_RANGE | {"code": "621", "arrivalTime": _TIME}]},
    },
}
_CLASSES = {"MaxIntensityD": {"From": 5, "To": 6, "Max": 12}, "AreaCodes": [621]}
_ROW = {
    "Serial": 1,
    "UpdateTime": _TIME,
    "HypoLat": 33.2,
    "HypoLon": 132.4,
    "HypoDepth": 40,
    "Magnitude": 6.8,
}
_ROW |= {"IsWarn": True, "IntensityAreas": [_CLASSES], "IntensityLgAreas": [_CLASSES]}
_SEQUENCE = {"EEWLists": [{"ID": "20300101000000", "Source": "JMA-EEW-HIST", "EEWs": [_ROW]}]}


def as_json(value):
    return json.dumps(value, ensure_ascii=False).encode()


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
    return packed.getvalue()


def _xml():
    return [xml_telegram(report) for report in reports()]


def _code():
    return [code_telegram(report) for report in reports()]


def _observations():
    classes = {"areas": {"621": Intensity.FOUR}, "stations": {"3820100": Intensity.THREE}}
    about = {"event_id": "20300101000000", "issued": START, "mode": Mode.LIVE, "hypocentre": near()}
    return [observation_telegram(Observation(product=it, **about, **classes)) for it in ("VXSE51", "VXSE53")]


def _wrapped():
    xml, code = _xml()[0], _code()[0]
    heading = "ﾅｳｷﾔｽﾄ3 ｷｼﾖｳ\n\x02".encode("cp932")
    others = [xml.decode().encode(it) for it in ("utf-16", "cp932", "euc_jp")]
    return [gzip.compress(code, mtime=0), zipped({"a.txt": code}), heading + code + b"\x03", *others]


def _act_on(data):
    try:
        decoded = decode(data)
        observation = None if isinstance(decoded, Report) else read_observation(decoded)
    except TelegramError as error:
        assert str(error).isprintable() and len(str(error)) < 500
        return None
    if observation is not None:
        journal(Observed(START, Trace(), "feed", data, observation))
    return raise_alarm([decoded]) if isinstance(decoded, Report) else decoded


@target(lambda: _xml() + _observations(), corpus=["xml/*/*.xml"])
def xml_telegrams(data):
    return _act_on(data)


@target(_code, corpus=["code/*/*"])
def code_telegrams(data):
    return _act_on(data)


@target(lambda: [as_json(DMDATA)], corpus=["json/*/*.json", "wire/dmdata/*"])
def json_telegrams(data):
    return _act_on(data)


def _outcome(read, *arguments):
    try:
        return read(*arguments)
    except TelegramError:
        return None


@target(_wrapped)
def packed_telegrams(data):
    """Also the layer under gzip's and zip's checksums: packing changes nothing."""
    plain = _outcome(decode, data)
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04")) and b"PK\x01\x02" not in data:
        assert _outcome(decode, gzip.compress(data, 1)) == _outcome(decode, zipped({"a": data})) == plain
    return plain


def _laid_out():
    return [telegram for telegram in _xml() if read_layout(telegram)]


@target(_laid_out, corpus=["xml/bungo-2024/*.xml", "xml/live/*.xml"])
def xml_shortcut(data):
    """What the shortcut takes is well-formed, and means the same to lxml."""
    if not suits_shortcut(data) or (words := _outcome(read_layout, data)) is None:
        return None
    data = data.strip(PADDING)
    assert _outcome(interpret, words) == _outcome(interpret, read_tree(data, read_title(data)))
    return words


def _files():
    return [as_json(_SEQUENCE), b"".join(bytes(JmaFrame.carrying(it)) for it in _code()[:2])]


@target(_files, corpus=["wire/jma-socket/*"])
def telegram_files(data):
    return raise_alarm([it for it in read_telegrams(saved(data)) if isinstance(it, Report)][:16])
