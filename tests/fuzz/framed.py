"""Targets: JMA's frames and the wire profiles, outside and inside their checksums and ciphers."""

import gzip
from contextlib import suppress
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

from fuzz.alarm import Context, raise_alarm, reports
from fuzz.registry import NEXT, as_text, choice, messages, pieces, target
from gateway.api import Address, JmaFrame, JmaReader, Junk, Mode, Secret, SiteValue
from gateway.settings.toml import parse_toml
from gateway.testing.telegrams import code_telegram
from gateway.wire.feeds.jma import _DATA_FRAME
from gateway_plugins.common.profiles.codec import WireCodec
from gateway_plugins.common.profiles.layout import WireProfile
from gateway_plugins.common.profiles.reader import WireReader
from gateway_plugins.common.udp.forecast import forecast_fields
from gateway_plugins.outputs.fte_d04.bridge import Bridge, BridgeSettings
from gateway_plugins.outputs.udp_sender.sender import UdpSender
from gateway_plugins.sources.satellite.settings import SatelliteSettings
from gateway_plugins.sources.satellite.source import Packets
from gateway_plugins.sources.udp.settings import UdpSettings
from gateway_plugins.sources.udp.source import Udp
from plant import START
from support import ROOT

_KEY = Secret("env", "KEY", "5a" * 16)
_PEER = Address("127.0.0.1", 9)
_PROFILES = sorted([*ROOT.glob("plugins/*/*/profiles/*.toml"), *ROOT.glob("plugins/common/udp/*.toml")])


def _telegram():
    return code_telegram(reports()[0])


def _read(reader, chunks):
    items = []
    for chunk in chunks:
        reader.feed(chunk)
        items += iter(reader.next, None)
    return items


def _jma_streams():
    frames = [JmaFrame.carrying(_telegram(), checkpoint=True), JmaFrame("EN", b"chk")]
    frames.append(JmaFrame.carrying(gzip.compress(_telegram(), mtime=0), test=True))
    return [*map(bytes, frames), b"".join(map(bytes, frames))]


@target(_jma_streams, corpus=["wire/jma-socket/*"])
def jma_frames(data):
    whole = _read(JmaReader(), [data])
    frames = [it for it in whole if isinstance(it, JmaFrame)]
    for frame in frames:
        assert len(frame.reply) <= 43 and frame.checksum_matches in (True, False)
        with suppress(ValueError):
            assert frame.payload.endswith(frame.telegram())
    # A frame with a header inside is cut there, unless it ends just where a read does.
    if b"".join(map(bytes, frames)) == data and not any(_DATA_FRAME.search(bytes(it), 1) for it in frames):
        assert _read(JmaReader(), pieces(data)) == frames
    good = JmaFrame.carrying(_telegram())
    assert good in _read(JmaReader(), [*pieces(data), bytes(good), bytes(good)]), "junk has blocked the line"
    return frames


def _codec(profile):
    return WireCodec(profile, profile.cipher and _KEY)


@cache
def _codecs():
    return [_codec(WireProfile.model_validate(parse_toml(path.read_text()))) for path in _PROFILES]


def _samples(codec):
    """A frame of each kind, with every field at its first word or blank."""
    frames = []
    for kind, layout in codec.profile.messages.items():
        fields = (*codec.profile.frame.header, *layout.fields)
        values = {it.name: next(iter(it.codes)) for it in fields if it.codes}
        values |= {it.name: START for it in fields if it.type == "time"}
        frames.append(codec.encode(kind, values, b"37 03 00" * layout.payload))
    return frames


def _for_each_codec(seeds):
    return lambda: [bytes([number]) + seeds(codec) for number, codec in enumerate(_codecs())]


@target(_for_each_codec(lambda codec: b"".join(_samples(codec))))
def profile_streams(data):
    codec, data = choice(_codecs(), data)
    whole = _read(WireReader(codec), [data])
    if not any(isinstance(it, Junk) for it in whole):
        assert _read(WireReader(codec), pieces(data))[: len(whole)] == whole
    good = _samples(codec)[-1]
    after = _read(WireReader(codec), [*pieces(data), good, good])
    assert codec.decode(good) in after, "junk has blocked the line"
    return [it for it in whole if not isinstance(it, Junk)]


def _parts(codec, frame):
    head, body = frame[: codec._head_size], frame[codec._head_size :]
    encrypted = codec.profile.messages[codec._kind(head)].encrypted
    return head, body, codec._cipher if encrypted else None


def _opened(codec, frame):
    head, body, cipher = _parts(codec, frame[: len(frame) - codec._tail_size])
    return head + (cipher.open(body, head) if cipher else body)


def _sealed(codec, plain):
    """Any header and body with a right length, cipher and checksum, as a peer with the key could send."""
    head, body, cipher = _parts(codec, plain.ljust(codec._head_size, b"\0"))
    if codec._length:
        size = len(head) + (cipher.sealed_size(len(body)) if cipher else len(body)) + codec._tail_size
        place = codec._places["length"]
        length = codec._length.pack(size - codec._uncounted, codec._order)
        head = head[: place.start] + length + head[place.stop :]
    return codec._closed(head + (cipher.seal(body, head) if cipher else body))


def _frames(codec, data):
    for plain in messages(data):
        with suppress(ValueError):
            yield _sealed(codec, plain)


def _decoded(codec, data):
    found = []
    for frame in _frames(codec, data):
        with suppress(ValueError):
            found.append(codec.decode(frame))
    return found


def _conversation(codec, *said):
    return NEXT.join(_opened(codec, codec.encode(*each)) for each in said)


@target(_for_each_codec(lambda codec: NEXT.join(_opened(codec, it) for it in _samples(codec))))
def profile_messages(data):
    codec, data = choice(_codecs(), data)
    found = _decoded(codec, data)
    for message in found:
        assert codec.decode(codec.encode(message.kind, message.fields, message.payload)) == message
    return found


@target(lambda: [path.read_bytes() for path in _PROFILES], ValueError)
def profile_files(data):
    """A profile that passes its checks can be spoken."""
    codec = _codec(WireProfile.model_validate(parse_toml(as_text(data))))
    return [_read(WireReader(codec), [frame]) for frame in _samples(codec)]


@cache
def _udp_settings():
    plain = {"profile": "plain", "unauthenticated": True, "allow": _PEER.host}
    return [UdpSettings.model_validate({"listen": _PEER} | it) for it in ({"key": _KEY}, plain)]


def _udp_seeds(direction):
    sealed, plain = (_codec(settings.profile) for settings in _udp_settings())
    value = SiteValue("plant", None, 4.7, START + 9, 3)
    forecast = forecast_fields(replace(reports()[0], site_values=(value,)))
    part, telegram = {"message": 2, "parts": 2, "mode": "live"}, _telegram()
    said = [
        ("heartbeat", {}, b""),
        ("receipt", {"message": 1, "whole": "no"}, b""),
        ("telegram", part | {"part": 1}, telegram[50:]),
        ("telegram", part | {"part": 0}, telegram[:50]),
        ("forecast", forecast, b""),
        ("challenge", {}, b""),
    ]
    said = [
        (kind, it | {"direction": direction, "sequence": n}, rest) for n, (kind, it, rest) in enumerate(said)
    ]
    return [b"\0" + _conversation(sealed, *said), b"\1" + _conversation(plain, *said[:4])]


@target(lambda: _udp_seeds("to_terminal"))
async def udp_terminal(data):
    settings, data = choice(_udp_settings(), data)
    source = Udp(settings, context := Context())
    terminal = source._terminal()
    terminal._session = terminal._session and bytes(12)
    found = _decoded(source._codec, data)
    for message in found:
        source._take(terminal, message, b"")
        terminal.outgoing(0)
    if not settings.unauthenticated:
        heard = terminal.heard
        for message in found:
            source._take(terminal, message, b"")
        assert terminal.heard == heard, "a replay got in"
    return raise_alarm(context.reports)


@target(lambda: _udp_seeds("to_server"))
def udp_server(data):
    settings, data = choice(_udp_settings(), data)
    sender = UdpSender(codec := _codec(settings.profile), "", heartbeat_s=5)
    sender._offer = sender._offer and bytes(12)
    sender.queue_telegram(_telegram() * 10, Mode.LIVE, 0)
    UdpSender.terminal_of(settings.profile, data)
    for now, message in enumerate(_decoded(codec, data)):
        with suppress(ValueError):
            sender.receive(message, _PEER, now)
        sender.outgoing(now)
    sender.outgoing(60)
    assert sender.pending == 0
    return sender.linked


@cache
def _settings():
    satellite, bridge = (it.model_validate({"listen": _PEER}) for it in (SatelliteSettings, BridgeSettings))
    return SimpleNamespace(satellite=satellite, bridge=bridge)


def _satellite_seeds():
    part, telegram = {"message": 3, "parts": 2, "mode": "live"}, _telegram()
    said = [("heartbeat", {"message": 1}), ("time", {"time": START})]
    said += [("telegram", part | {"part": 0}, telegram[:50]), ("telegram", part | {"part": 1}, telegram[50:])]
    return [_conversation(_codec(_settings().satellite.profile), *said)]


@target(_satellite_seeds)
async def satellite_packets(data):
    packets = Packets(_settings().satellite, context := Context())
    for frame in (data, *_frames(packets._codec, data)):
        packets.take(frame, _PEER)
    packets.expire()
    return raise_alarm(context.reports)


def _display_seeds():
    alert = {"event_id": "20300101000000", "mode": "live", "intensity": "5-", "seconds_left": 12}
    said = [("eew", alert), ("heartbeat", {}), ("clear", {}), ("eew", alert), ("cancel", alert)]
    return [_conversation(_codec(_settings().bridge.profile), *said)]


@target(_display_seeds)
def fte_d04_messages(data):
    bridge = Bridge(_settings().bridge, context := Context())
    for message in _decoded(bridge.codec, data):
        bridge.take(message, sender=None)
    return raise_alarm(context.reports)
