import subprocess
import sys
import zlib
from typing import Annotated

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field, ValidationError

from gateway.api import Junk, Secret, SettingError, Settings
from gateway.settings.fields import Origin
from gateway.settings.toml import parse_toml
from gateway_plugins.common.profiles.codec import WireCodec, WireMessage
from gateway_plugins.common.profiles.layout import WireProfile
from gateway_plugins.common.profiles.reader import WireReader
from gateway_plugins.common.profiles.use import ProfileUse

BINARY = """
[frame]
start = "EE 57"
header = [{ name = "kind", size = 1 }, { name = "length", size = 2 }, { name = "sequence", size = 2 }]
max_bytes = 4096
[checksum]
name = "crc32"
[messages.heartbeat]
kind = "01"
fields = [{ size = 2, value = { text = "OK" } }]
[messages.telegram]
kind = "02"
payload = true
"""
TEXT = """
[frame]
start = "02"
header = [{ name = "kind", size = 2 }, { name = "sequence", size = 4, type = "digits" }]
end = "03"
max_bytes = 4096
[checksum]
name = "xor8"
skip = 1
after_end = true
[messages.heartbeat]
kind = { text = "HB" }
[messages.telegram]
kind = { text = "TG" }
payload = true
"""
UNMARKED = BINARY.replace('start = "EE 57"', 'length_counts = "rest"\nbyte_order = "little"')
CIPHERS = ["aes-gcm", "aes-cbc", "aes-ecb", "rc4"]
KEY = "000102030405060708090a0b0c0d0e0f"


def codec_of(text, key=None):
    return WireCodec(WireProfile.model_validate(parse_toml(text)), key and Secret("env", "KEY", key))


def with_cipher(name, more=""):
    return f'{BINARY}[cipher]\nname = "{name}"\n{more}'


def read(codec, *pieces):
    reader, items = WireReader(codec), []
    for piece in pieces:
        reader.feed(piece)
        items.extend(iter(reader.next, None))
    return items


def bytewise(data):
    return [data[at : at + 1] for at in range(len(data))]


def payloads(items):
    return [item.payload for item in items if isinstance(item, WireMessage)]


def test_frames_have_the_bytes_that_the_profile_says():
    content = bytes.fromhex("ee57 02 0003 0102") + b"abc"
    assert codec_of(BINARY).encode("telegram", {"sequence": 258}, b"abc") == content + zlib.crc32(
        content
    ).to_bytes(4)
    assert codec_of(TEXT).encode("heartbeat", {"sequence": 7}) == b"\x02HB0007\x03\x0e"
    assert codec_of(UNMARKED).encode("telegram", {"sequence": 258}, b"abc")[:5] == bytes.fromhex(
        "02 0900 0201"
    )
    whole = codec_of(BINARY.replace("max_bytes", 'length_counts = "frame"\nmax_bytes'))
    assert whole.encode("telegram", {}, b"abc")[3:5] == b"\x00\x0e"


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("sum8", "DD"),
        ("sum16", "01DD"),
        ("xor8", "31"),
        ("crc16-ccitt", "29B1"),
        ("crc16-xmodem", "31C3"),
        ("crc32", "CBF43926"),
    ],
)
def test_checksums_give_their_standard_check_values(name, check):
    codec = codec_of(TEXT.replace("xor8", name).replace("after_end", "hex").replace("skip = 1", "skip = 7"))
    frame = b"\x02TG0000123456789%b\x03"
    assert codec.encode("telegram", {}, b"123456789") == frame % check.encode()
    assert codec.decode(frame % check.lower().encode()).payload == b"123456789"


@pytest.mark.parametrize("text", [BINARY, TEXT, UNMARKED, *map(with_cipher, CIPHERS)])
def test_a_stream_fed_one_byte_at_a_time_gives_the_same_messages(text):
    codec = codec_of(text, KEY if "cipher" in text else None)
    sent = [
        WireMessage("telegram", {"sequence": 1}, b"first \xee\x57\x02"),
        WireMessage("heartbeat", {"sequence": 2}),
        WireMessage("telegram", {"sequence": 3}, b""),
    ]
    stream = b"".join(codec.encode(it.kind, it.fields, it.payload) for it in sent)
    assert read(codec, *bytewise(stream)) == read(codec, stream) == sent


@given(junk=st.lists(st.binary(max_size=8) | st.just(b"\xee\x57\x02\x00")).map(b"".join), split=st.booleans())
def test_the_telegram_after_any_junk_is_read_at_once(junk, split):
    codec = codec_of(BINARY)
    stream = junk + codec.encode("telegram", {}, b"good")
    items = read(codec, *(bytewise(stream) if split else [stream]))
    assert payloads(items) == [b"good"]
    assert (len(items) > 1) == bool(junk)


@pytest.mark.parametrize("text", [BINARY, with_cipher("aes-gcm").replace('[checksum]\nname = "crc32"', "")])
def test_a_frame_cut_short_anywhere_holds_up_no_later_one(text):
    codec = codec_of(text, KEY if "cipher" in text else None)
    long, good = codec.encode("telegram", {}, b"x" * 80), codec.encode("telegram", {}, b"good")
    for cut in range(1, len(long) - 4):
        assert payloads(read(codec, long[:cut], good, good)) == [b"good", b"good"]


def test_any_changed_bit_spoils_a_datagram():
    codec = codec_of(BINARY)
    frame = codec.encode("telegram", {}, b"abc")
    for bit in range(8 * len(frame)):
        with pytest.raises(ValueError):
            codec.decode((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)))


@pytest.mark.parametrize(("text", "head"), [(BINARY, b"\xee\x57\x02\xff\xff\0\0"), (TEXT, b"\x02TG0000")])
def test_a_frame_over_the_limit_is_given_up(text, head):
    reader = WireReader(codec_of(text))
    reader.feed(head + b"x" * 5000)
    assert [type(item) for item in iter(reader.next, None)] == [Junk]
    assert reader.rest() is None
    with pytest.raises(ValueError, match="too long"):
        codec_of(text).encode("telegram", {}, b"x" * 5000)


def test_without_a_start_mark_a_bad_frame_is_skipped_and_a_bad_length_is_fatal():
    codec = codec_of(UNMARKED)
    good = codec.encode("telegram", {}, b"good")
    assert payloads(read(codec, good.replace(b"good", b"evil"), good)) == [b"good"]
    with pytest.raises(ValueError, match="wrong length"):
        read(codec, b"\xff" * 9)


@pytest.mark.parametrize(
    ("text", "key", "plain", "sealed"),
    [  # NIST SP 800-38A F.1.1 and F.2.1, and RFC 6229
        (
            with_cipher("aes-ecb"),
            "2b7e151628aed2a6abf7158809cf4f3c",
            "6bc1bee22e409f96e93d7e117393172a",
            "3ad77bb40d7a3660a89ecaf32466ef97",
        ),
        (
            with_cipher("aes-cbc", f'iv = "{KEY}"'),
            "2b7e151628aed2a6abf7158809cf4f3c",
            "6bc1bee22e409f96e93d7e117393172a",
            "7649abac8119b246cee98e9b12e9197d",
        ),
        (
            with_cipher("rc4", 'key_format = "base64"'),
            "AQIDBAU=",
            "00" * 16,
            "b2396305f03dc027ccc3524a0a1118a8",
        ),
    ],
)
def test_ciphers_give_the_published_vectors(text, key, plain, sealed):
    assert codec_of(text, key).encode("telegram", {}, bytes.fromhex(plain))[7:23].hex() == sealed


def test_gcm_has_a_fresh_nonce_and_covers_the_header():
    codec = codec_of(with_cipher("aes-gcm").replace('[checksum]\nname = "crc32"', ""), KEY)
    frame = codec.encode("telegram", {"sequence": 1}, b"abc")
    assert AESGCM(bytes.fromhex(KEY)).decrypt(frame[7:19], frame[19:], frame[:7]) == b"abc"
    assert codec.encode("telegram", {"sequence": 1}, b"abc") != frame
    with pytest.raises(ValueError, match="decryption failed"):
        codec.decode(frame[:6] + b"\x02" + frame[7:])


def test_a_message_in_the_clear_makes_a_profile_unauthenticated():
    assert codec_of(with_cipher("aes-gcm"), KEY).profile.authenticated
    codec = codec_of(with_cipher("aes-gcm").replace('kind = "01"', 'kind = "01"\nencrypted = false'), KEY)
    assert not codec.profile.authenticated
    assert codec.encode("heartbeat")[7:9] == b"OK"


@pytest.mark.parametrize("name", CIPHERS)
def test_a_wrong_key_is_named_as_the_cause(name):
    frame = codec_of(with_cipher(name), KEY).encode("heartbeat")
    with pytest.raises(ValueError, match="wrong key"):
        codec_of(with_cipher(name), KEY[::-1]).decode(frame)


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        (with_cipher("aes-gcm"), None, "is needed"),
        (with_cipher("aes-gcm"), "hunter2", "is not hex"),
        (
            with_cipher("aes-gcm", 'key_format = "text"'),
            "hunter2",
            "has 7 bytes as text; aes-gcm takes 16, 24 or 32",
        ),
        (BINARY, "hunter2", "names no cipher"),
    ],
)
def test_an_unusable_key_is_refused_and_not_shown(text, key, cause):
    with pytest.raises(SettingError, match=f"^key: .*{cause}") as caught:
        codec_of(text, key)
    assert "hunter2" not in str(caught.value)


def test_cryptography_loads_only_with_a_cipher():
    script = f"""
import sys, tomllib
from gateway.api import Secret
from gateway_plugins.common.profiles.codec import WireCodec, WireProfile
WireCodec(WireProfile.model_validate(tomllib.loads({BINARY!r}))).encode("heartbeat")
assert "cryptography" not in sys.modules
for text in {[with_cipher(name) for name in CIPHERS]!r}:
    codec = WireCodec(WireProfile.model_validate(tomllib.loads(text)), Secret("env", "KEY", {KEY!r}))
    loaded = set(sys.modules)
    codec.decode(codec.encode("heartbeat"))
    assert "cryptography" in loaded and set(sys.modules) == loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def one_field(table):
    header = '[frame]\nheader = [{ name = "kind", size = 1 }]\n'
    return codec_of(f'{header}[messages.m]\nkind = "00"\nfields = [{{ name = "x", {table} }}]')


@pytest.mark.parametrize(
    ("table", "value", "data"),
    [
        ('size = 2, type = "int", scale = 10', -1.5, b"\xff\xf1"),
        ('size = 4, type = "digits", scale = 10', -1.5, b"-015"),
        ('size = 2, type = "digits", unknown = { text = "//" }', None, b"//"),
        ('size = 6, type = "text", encoding = "cp932"', "豊後", "豊後  ".encode("cp932")),
        ('size = 14, type = "time"', 1713363287.0, b"20240417231447"),
        ('size = 12, type = "time"', 1713363287.0, b"240417231447"),
        ('size = 1, codes = { live = "00", test = "80" }', "test", b"\x80"),
        ('size = 2, type = "bytes"', b"ab", b"ab"),
    ],
)
def test_field_types_go_both_ways(table, value, data):
    assert one_field(table).encode("m", {"x": value}) == b"\0" + data
    assert one_field(table).decode(b"\0" + data).fields == {"x": value}


def test_a_flag_is_read_through_its_mask_and_an_unknown_code_is_not_guessed():
    codes = 'size = 1, codes = { live = "00", test = "80" }'
    assert one_field(f'{codes}, mask = "80"').decode(b"\0\x83").fields == {"x": "test"}
    with pytest.raises(ValueError, match="field x cannot be read"):
        one_field(codes).decode(b"\0\x83")


@pytest.mark.parametrize(
    ("table", "value", "clipped"),
    [
        ("size = 1", 300, 255),
        ('size = 1, unknown = "FF"', 255, 254),
        ('size = 2, type = "digits"', 100, 99),
        ('size = 5, type = "text", encoding = "cp932"', "豊後水道", "豊後"),
        ('size = 5, type = "text"', "豊a", "?a"),
    ],
)
def test_a_value_that_does_not_fit_is_refused_or_clipped(table, value, clipped):
    codec = one_field(table)
    with pytest.raises(ValueError, match=r"^x "):
        codec.encode("m", {"x": value})
    assert codec.decode(codec.encode("m", {"x": value}, clip=True)).fields == {"x": clipped}


@pytest.fixture
def load(tmp_path):
    (tmp_path / "shipped").mkdir()
    (tmp_path / "shipped" / "standard.toml").write_text(BINARY)
    use = ProfileUse(
        shipped=tmp_path / "shipped",
        fields={"sequence": int, "mode": ("live", "test")},
        messages={"telegram": ["payload", "sequence"], "heartbeat": [], "login": []},
        optional=["login"],
    )

    class Entry(Settings):
        profile: Annotated[WireProfile, use] = Field("standard", validate_default=True)

    return lambda origin=None, **table: Entry.model_validate(table, context=origin or Origin(tmp_path))


def test_the_setting_names_a_shipped_profile_or_a_file(load, tmp_path):
    (tmp_path / "mine.toml").write_text(TEXT)
    origin = Origin(tmp_path)
    assert load().profile.frame == load(profile="Ｓｔａｎｄａｒｄ").profile.frame
    assert load(origin, profile="mine.toml").profile.frame.end == b"\x03"
    assert origin.files == {tmp_path / "mine.toml"}
    assert load(profile="mine.toml").model_dump() == {"profile": "mine.toml"}
    assert type(load()).model_json_schema()["properties"]["profile"]["type"] == "string"
    with pytest.raises(ValidationError, match=r"neither a file nor a shipped profile \(standard\)"):
        load(profile="standart")


@pytest.mark.parametrize("encoding", ["cp932", "euc_jp", "utf-8-sig", "utf-16"])
def test_a_profile_is_read_as_an_office_saves_it(load, tmp_path, encoding):
    typed = "# 仕様書による\n" + BINARY.replace("size = 2", "size　＝　２").replace("EE 57", "ＥＥ　５７")
    (tmp_path / "mine.toml").write_bytes(typed.replace("\n", "\r\n").encode(encoding))
    assert load(profile="mine.toml").profile.frame == load().profile.frame


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ('"EE 57"', '"EE 5"', "frame.start: write bytes as pairs of hex digits"),
        ('"EE 57"', "EE", "start: not valid TOML"),
        ("header =", "heder =", "frame.heder: is not a key of a profile"),
        ('"crc32"', '"md5"', "checksum.name: Input should be 'sum8'"),
        ('kind = "02"', "kind = 2", "messages.telegram.kind: write bytes as"),
        ('kind = "02"', 'kind = "0002"', "messages.telegram.kind: has 2 bytes, the header's has 1"),
        ('kind = "02"', 'kind = "01"', "messages.telegram.kind: is also the kind of heartbeat"),
        ('name = "kind"', 'name = "sort"', 'frame.header: needs a field named "kind"'),
        ('name = "length", ', "", "frame.end: a payload needs this"),
        ('"length"', '"length", type = "text"', 'frame.header: "length" must be a plain number'),
        ('name = "sequence", ', "", 'messages.telegram.fields: needs a field named "sequence"'),
        ('"sequence"', '"length"', 'frame.header: "length" appears twice'),
        ('"sequence"', '"sequense"', 'frame.header[3].name: "sequense" is not a field of this plugin'),
        ('"sequence"', '"sequence", type = "text"', "frame.header[3].type: sequence must be uint or int"),
        ('"sequence"', '"sequence", encoding = "sjis2"', 'frame.header[3].encoding: "sjis2" is unknown'),
        (
            '"sequence"',
            '"mode", codes = { live = "0000" }',
            "frame.header[3].codes: must give the bytes of live, test",
        ),
        ('"OK"', '"OKAY"', "messages.heartbeat.fields[1].value: has 4 bytes, but the field's size is 2"),
        ("payload = true", "", "messages.telegram.payload: must be true"),
        ("messages.heartbeat", "messages.login", "messages.heartbeat: is missing"),
        ("messages.heartbeat", "messages.ping", "messages.ping: is not a message of this plugin"),
        ("[checksum]", '[cipher]\nname = "rc4"\niv = "00"\n[checksum]', "cipher.iv: only aes-cbc"),
        (
            "[checksum]",
            '[replies]\nack = "06"\nnak = "0615"\n[checksum]',
            "replies.nak: ack and nak must differ",
        ),
    ],
)
def test_a_wrong_profile_is_refused_with_file_key_and_cause(load, tmp_path, old, new, error):
    (tmp_path / "mine.toml").write_text(BINARY.replace(old, new))
    with pytest.raises(ValidationError) as caught:
        load(profile="mine.toml")
    assert f"{tmp_path / 'mine.toml'}: {error}" in str(caught.value)
