"""Targets: internet feeds, the fleet, QZSS and seismometers."""

import base64
import math
import zlib
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

from fakes import qzss, seismometer
from fuzz.alarm import Context, raise_alarm, reports
from fuzz.registry import NEXT, as_text, empty_folder, messages, pieces, target, texts
from fuzz.telegrams import as_json
from gateway.api import JsonMessage, Measurement, Mode, Secret, ServiceDown, WebSocketSettings
from gateway.model.time import VirtualClock
from gateway.telegrams import TelegramError
from gateway.telegrams.possible import possible_part
from gateway.testing.telegrams import code_telegram
from gateway_plugins.common.fleet.envelope import Notary, read_head
from gateway_plugins.common.fleet.keys import _PRIVATE, FleetKey, _write
from gateway_plugins.common.fleet.messages import Down, FleetOrder, FleetStatus, News, Up, codecs
from gateway_plugins.sources.dmdata.settings import DmdataSettings
from gateway_plugins.sources.dmdata.source import _Feed
from gateway_plugins.sources.p2pquake.source import P2pquake
from gateway_plugins.sources.qzss.broadcast import Broadcast
from gateway_plugins.sources.qzss.framing import Framer
from gateway_plugins.sources.seismometer.analyst import Analyst
from gateway_plugins.sources.seismometer.palert import PalertLink
from gateway_plugins.sources.seismometer.settings import SeismometerSettings
from gateway_plugins.sources.wolfx.source import Wolfx
from plant import START

_TIME, _AREA = "2030/01/07 10:00:00", "愛媛県中予"
_WOLFX = {"type": "jma_eew", "EventID": "20300101000000", "Serial": 1, "AnnouncedTime": _TIME}
_WOLFX |= {"Issue": {"Status": "通常"}, "isTraining": False, "isCancel": False, "OriginTime": _TIME}
_WOLFX |= {"Latitude": 33.2, "Longitude": 132.4, "Depth": 40, "Magunitude": 6.8, "MaxIntensity": "5強"}
_WOLFX["WarnArea"] = [{"Chiiki": _AREA, "Shindo1": "5強", "Shindo2": "5弱", "Time": "100018", "Type": "警報"}]
_PLACE = {"name": "豊後水道", "latitude": 33.2, "longitude": 132.4, "depth": 40, "magnitude": 6.8}
_P2P = {"code": 556, "cancelled": False, "issue": {"time": _TIME, "eventId": "20300101000000", "serial": "1"}}
_P2P["earthquake"] = {"originTime": _TIME, "hypocenter": _PLACE}
_P2P["areas"] = [{"name": _AREA, "scaleFrom": 45, "scaleTo": 99, "kindCode": "10", "arrivalTime": _TIME}]
_NOWHERE = WebSocketSettings(connect="ws://127.0.0.1:9")
_KEY = FleetKey(_write(bytes(32), _PRIVATE))
_READING = Measurement(meter="a", latitude=33.84, longitude=132.77, time=START, intensity=5, amplification=2)


def _handle(link, data):
    with suppress(ValueError, ServiceDown):
        link.handle(JsonMessage.parse(data), data)
    return raise_alarm(link.context.reports)


def _wolfx_seeds():
    return [as_json(_WOLFX), as_json(_WOLFX | {"OriginalText": code_telegram(reports()[0]).decode()})]


@target(_wolfx_seeds, corpus=["wire/wolfx/*"])
def wolfx_messages(data):
    return _handle(Wolfx(_NOWHERE, Context()), data)


@target(lambda: [as_json(_P2P)], corpus=["wire/p2pquake/*"])
def p2pquake_messages(data):
    return _handle(P2pquake(_NOWHERE, Context()), data)


def _dmdata_seeds():
    body = base64.b64encode(code_telegram(reports()[0])).decode()
    data = {"type": "data", "head": {"test": False}, "encoding": "base64", "body": body}
    error = {"type": "error", "code": 4807, "error": "ended", "close": True}
    return [as_json(it) for it in (data, error, {"type": "ping", "pingId": "a"})]


@target(_dmdata_seeds)
def dmdata_messages(data):
    settings = DmdataSettings(connect="http://127.0.0.1:9", api_key=Secret("env", "KEY", "sesame"))
    (context := Context()).data_dir = empty_folder()
    return _handle(_Feed(SimpleNamespace(settings=settings, context=context)).links[0], data)


@target(texts("120", "Mon, 07 Jan 2030 01:02:00 GMT\nMon, 07 Jan 2030 01:00:00 GMT"))
def retry_after_headers(data):
    headers = dict(zip(("Retry-After", "Date"), as_text(data).split("\n"), strict=False))
    wait_s = ServiceDown.from_http("", 429, headers).wait_s
    assert 0 <= wait_s <= 900
    return wait_s


@cache
def _envelope():
    return Notary(_KEY, VirtualClock()).seal("subject", b"body")


@target(lambda: [_envelope()], ValueError)
def fleet_envelopes(data):
    body = Notary(_KEY, VirtualClock()).open("subject", head := read_head(data), data)
    assert body == b"body" or head.sender != read_head(_envelope()).sender, "a forgery passed"
    return body


def _fleet_seeds(side, bodies):
    return [zlib.decompress(codecs()[side].pack(body)) for body in bodies]


def _unpacked(side, data):
    """The input is the JSON under the signature and the compression."""
    with suppress(ValueError):
        codecs()[side].unpack(data)
    with suppress(ValueError):
        return codecs()[side].unpack(zlib.compress(data, 1))
    return None


def _down_seeds():
    news = [News.of(b"telegram", Mode.LIVE, report) for report in reports()]
    order = FleetOrder("a", "drill", {"intensity": "4"}, "hub")
    rest = Down(readings=(_READING,), order=order, heartbeat_s=5, answers="a", catch_up={1: news[0]})
    return _fleet_seeds(0, [*(Down(news=it) for it in news), rest])


@target(_down_seeds)
def fleet_hub_messages(data):
    if (body := _unpacked(0, data)) is None:
        return None
    news = [it for it in (body.news, *body.catch_up.values()) if it]
    taken = []
    for each in news:
        each.telegram()
        with suppress(TelegramError):  # as `deliver_report` does
            taken += [possible_part(each.report)] if each.report else []
    return raise_alarm(taken, body.readings)


def _up_seeds():
    receipt = FleetStatus.Receipt(Mode.LIVE, "20300101000000", 1.5, rules=("stop",))
    status = FleetStatus("1", ("plant",), ("disk",), (receipt,), (FleetStatus.Result("a", True, "done"),))
    return _fleet_seeds(1, [Up("a", {"00": 1.5}, status, _READING)])


@target(_up_seeds)
def fleet_terminal_messages(data):
    if (body := _unpacked(1, data)) is None:
        return None
    assert codecs()[1].unpack(codecs()[1].pack(body)) == body
    return raise_alarm((), [body.reading] if body.reading else [])


def _warnings():
    return [qzss.eew_message(START - 5, [43, 44]), qzss.eew_message(START - 5, [], cancel=True)]


def _hear(frames):
    broadcast, found = Broadcast(), []
    for frame in frames[:16]:
        with suppress(ValueError):
            if frame.is_warning and (report := broadcast.read(frame, START)):
                found.append(report)
    return raise_alarm(found)


def _receiver_output():
    return [b"".join(map(frame, _warnings())) for frame in (qzss.nmea_sentence, qzss.ubx_frame)]


@target(_receiver_output, corpus=["wire/qzss/*"])
def qzss_streams(data):
    framer, whole = Framer(), list(Framer().feed(data))
    assert [frame for piece in pieces(data) for frame in framer.feed(piece)] == whole
    return _hear(whole)


@target(lambda: [b"".join(_warnings())])
def qzss_messages(data):
    """Any 226 bits, under a right CRC and a right checksum of the receiver."""
    chunks = [data[at : at + 32].ljust(32, b"\0") for at in range(0, min(len(data), 256), 32)]
    sealed = [qzss._sealed(int.from_bytes(chunk) >> 30 << 24) for chunk in chunks]
    return _hear(list(Framer().feed(b"".join(map(qzss.nmea_sentence, sealed)))))


def _motion(seconds):
    return [[40 * math.sin(at / 5), 9 * math.cos(at / 9), at % 3] for at in range(100 * seconds)]


def _cut(chunks):
    link = PalertLink(None, None, (packets := []).append, lambda reason, raw: None)
    for chunk in chunks:
        link.feed(chunk)
        while link.step():
            pass
    return packets


def _palert_seeds(between):
    return [between.join(seismometer.palert_packets(_motion(4), START, mode)) for mode in (1, 16)]


@target(lambda: _palert_seeds(b""))
def palert_streams(data):
    if b"".join(whole := _cut([data])) == data:
        assert _cut(pieces(data)) == whole
    good = next(seismometer.palert_packets(_motion(1), START))
    assert good in _cut([*pieces(data), good * 16]), "junk has blocked the line"
    return whole


def _study(packets, **settings):
    analyst = Analyst(SeismometerSettings.model_validate({"listen": "127.0.0.1:9", **settings}))
    intensities = [value for packet in packets for value in analyst.study(packet).intensities]
    assert all(-3 <= value <= 12 for value in intensities)
    return intensities


@target(lambda: _palert_seeds(b""))
def palert_packets(data):
    return _study(_cut([data]), format="palert", check_crc=False)


@target(lambda: [NEXT.join(seismometer.shake_packets(_motion(4), START))])
def shake_packets(data):
    return _study(data.split(NEXT), format="raspberry_shake", counts_per_gal=1)


@target(lambda: [NEXT.join(seismometer.win_packets(_motion(4), START))])
def win_packets(data):
    return _study(messages(data), format="win", counts_per_gal=1, channels=["0001", "0002", "0003"])
