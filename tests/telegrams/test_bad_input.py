"""Bad input gives a `TelegramError` with its cause, and never anything else."""

import gzip
import io
import json
import random
import re
import subprocess
import sys
import zipfile

import pytest

from gateway.model.report import Area, Hypocentre
from gateway.telegrams import Bulletin, TelegramError, decode
from gateway.telegrams.describe import as_json, as_lines
from gateway.telegrams.files import split_file
from gateway.telegrams.observed import read_observation
from gateway.telegrams.unpack import MAX_BYTES, PADDING
from gateway.telegrams.wording import interpret
from gateway.telegrams.xml_layout import read_layout
from gateway.telegrams.xml_tree import read_title, read_tree
from gateway.testing.telegrams import code_telegram, make_report, xml_telegram
from support import corpus

REPORT = make_report(
    issued=1_900_000_000, hypocentre=Hypocentre(33.2, 132.4, 30, 6.6, name="豊後水道"), areas=(Area("621"),)
)
XML, CODE = xml_telegram(REPORT), code_telegram(REPORT)
ENTITY = XML.replace(b"<Report", b'<!DOCTYPE Report [<!ENTITY a "1">]><Report', 1).replace(b">1<", b">&a;<")


def zipped(*contents, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for number, content in enumerate(contents):
            archive.writestr(zipfile.ZipInfo(str(number)), content, method)
    return buffer.getvalue()


BAD = {
    "nothing": (b"\r\n", "empty"),
    "prose": (b"hello", "not a telegram"),
    "other xml": (b"<html><Title>x</Title></html>", "no JMA telegram"),
    "cut xml": (XML[:-30], "malformed XML"),
    "two xml": (XML + XML, "malformed XML"),
    "damaged utf-8": (XML.replace("後".encode(), b"\x8c\xe3"), "malformed XML"),
    "no body": (XML.replace(b"seismology1", b"volcanology1"), "no Body"),
    "no event": (XML.replace(b"20300101000000", b""), "event ID is missing"),
    "odd event": (XML.replace(b"20300101000000", b"../x"), "not an event ID"),
    "odd serial": (XML.replace(b"<Serial>1", b"<Serial>-1"), "serial"),
    "year 9999": (XML.replace(b">2030-", b">9999-"), "out of range"),
    "no time of day": (re.sub(rb"T\d\d:[^<]*", b"", XML), "not a time"),
    "new product": (XML.replace("地震動予報".encode(), b"new"), "unknown early-warning product"),
    "entity": (ENTITY, "DOCTYPE"),
    "entity in utf-16": (ENTITY.decode().encode("utf-16"), "DOCTYPE"),
    "entity in utf-32": (ENTITY.decode().encode("utf-32"), "DOCTYPE"),
    "entity in utf-7": (ENTITY.replace(b"UTF-8", b"UTF-7").replace(b"<!", b"+ADwAIQ-"), "malformed XML"),
    "undeclared entity": (XML.replace(b">1<", b">&a;<"), "malformed XML"),
    "deep xml": (XML.replace(b"</Body>", b"<a>" * 9000 + b"</a>" * 9000 + b"</Body>"), "malformed XML"),
    "wide xml": (XML.replace(b"</Body>", b"<a/>" * 300_000 + b"</Body>"), "limit of 512 KiB"),
    "many tags": (XML.replace(b"</Body>", b"<a/>" * 50_000 + b"</Body>"), "50,000 tags"),
    "many lists": (b"[" + b"[]," * 50_000 + b"0]", "50,000 tags"),
    "endless areas": (XML.replace(b"</Pref>", b"<Area/>" * 2000 + b"</Pref>"), "2000 entries"),
    "endless code": (CODE.replace(b"EBI", b"EBI" + b" 621 S0404 ////// 01" * 2000), "2000 entries"),
    "deep json": (b"[" * 40_000, "nested too deeply"),
    "cut json": (b'{"type": ', "malformed JSON"),
    "other json": (b"[1]", "no DMDATA telegram"),
    "huge": (bytes(MAX_BYTES + 1), "limit of 4 MiB"),
    "gzip bomb": (gzip.compress(bytes(2 * MAX_BYTES)), "inflates past"),
    "zip bomb": (zipped(bytes(2 * MAX_BYTES)), "inflates past"),
    "bzip2": (zipped(XML, method=zipfile.ZIP_BZIP2), "other than deflate"),
    "two in a zip": (zipped(XML, XML), "exactly one"),
    "two in a gzip": (gzip.compress(XML) * 2, "more than one"),
    "gzip in gzip": (gzip.compress(gzip.compress(XML)), "not a telegram"),
    "cut gzip": (gzip.compress(XML)[:-4], "cut short"),
    "cut zip": (zipped(XML)[:-30], "zip archive"),
    "cut code": (CODE[:-6], "9999 is missing"),
    "two codes": (CODE + CODE, "more than one"),
    "lost field": (CODE.replace(b" E1324", b""), "missing or has the wrong length"),
    "short event": (CODE.replace(b"ND2030", b"ND30"), "missing or has the wrong length"),
    "broken entry": (CODE.replace(b"621 ", b""), "EBI"),
    "month 13": (CODE.replace(b" 3003", b" 3013"), "issue time"),
    "odd type": (b"99" + CODE[2:], "unknown code type 99"),
    "heading alone": ("\x01\nﾅｳｷﾔｽﾄ3 ｷｼﾖｳ\n\x02\n37 03".encode("cp932"), "first line"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_input_names_its_cause(name):
    data, cause = BAD[name]
    with pytest.raises(TelegramError, match=cause):
        decode(data)
    assert decode(XML).hypocentre == REPORT.hypocentre


@pytest.mark.parametrize("telegram", [XML.rstrip(), CODE.rstrip(b"=\n")], ids=["xml", "code"])
def test_no_telegram_that_is_cut_short_is_taken_for_whole(telegram):
    for length in range(len(telegram)):
        with pytest.raises(TelegramError):
            decode(telegram[:length])


PIECES = [
    *(bytes([byte]) for byte in b"<>&\"'/ \t\r\n\0\x0b\x7f\xff09-+.=[{"),
    *(
        text.encode()
        for text in ("\ufffe", "\u3000", "\x85", "９", "²", "]]>", "<!--", "&amp;", "<a/>", "NaN")
    ),
    *(b"null", b"[]", b"\\ud800", b"9" * 30, b" 9999 ", b" NCP "),
]


def mutants(seed, originals, count):
    chance = random.Random(seed)
    for _ in range(count):
        data = chance.choice(originals)
        for _ in range(chance.choice((1, 1, 2, 4))):
            # Half of the edits fall where a value starts, so that many mutants stay well-formed.
            at = chance.randrange(len(data) + 1)
            if chance.random() < 0.5:
                at = data.find(b'": "', at) + 4 if data.startswith(b"{") else data.find(b">", at) + 1 or at
            piece = chance.choice([chance.choice(PIECES), chance.randbytes(1), b"", data[at // 2 :][:20]])
            data = data[:at] + piece + data[at + chance.choice((0, 0, 1, 1, 2, 12)) :]
        yield data


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(corpus().glob(pattern))]


@pytest.mark.parametrize("kind", ["xml", "code", "json", "packed"])
def test_mutated_telegrams_decode_or_raise_only_the_one_error(kind):
    if kind == "packed":
        originals = [gzip.compress(XML, mtime=0), zipped(XML), zipped(CODE, method=zipfile.ZIP_STORED)]
        originals += [XML.decode().encode("utf-16"), XML.decode().encode("cp932")]
    else:
        originals = [data for data in samples(f"{kind}/live/*", f"{kind}/manual/*") if len(data) < 7000]
    outcomes = set()
    for data in mutants(kind, originals, 2500):
        try:
            decoded = decode(data)
        except TelegramError as error:
            assert 0 < len(str(error)) < 500
            assert str(error).isprintable()
            outcomes.add("refused")
        else:
            json.dumps(as_json(decoded), allow_nan=False, ensure_ascii=False).encode()
            assert all(line.isprintable() for line in as_lines(decoded))
            outcomes.add("decoded")
    assert outcomes == {"refused", "decoded"}


def test_mutated_sequences_and_observations_raise_only_the_one_error():
    sequence = json.loads(corpus("json/noto-2024-sequence.json").read_bytes())
    del sequence["EEWLists"][0]["EEWs"][2:]
    observed = XML.replace("緊急地震速報（地震動予報）".encode(), "震度速報".encode())
    readers = {
        json.dumps(sequence["EEWLists"]).join(['{"EEWLists": ', "}"]).encode(): split_file,
        observed: lambda data: read_observation(Bulletin("震度速報", data, True)),
    }
    for original, read in readers.items():
        refused = 0
        for data in mutants(0, [original], 500):
            try:
                read(data)
            except TelegramError:
                refused += 1
        assert 0 < refused < 500


def test_every_real_report_takes_the_shortcut_and_reads_as_the_parser_does():
    for data in samples(
        "xml/*/[37][67]_*", "xml/live/*-first.xml", "xml/live/*-last.xml", "xml/live/official*"
    ):
        assert interpret(read_layout(data)) == interpret(read_tree(data, read_title(data)))


def test_a_lines_padding_keeps_no_telegram_from_the_shortcut():
    data = samples("xml/bungo-2024/77_01_03_*")[0]
    assert read_layout(b"\x01\r\n\x02" + data + b"\x03\x00\x1a") == read_layout(data) is not None
    assert read_layout(data + b"\x04") is None


def test_whatever_the_shortcut_accepts_the_parser_reads_the_same():
    originals = [data for data in samples("xml/live/*", "xml/bungo-2024/77_01_0[35]_*") if len(data) < 12_000]
    accepted = 0
    for data in mutants("layout", originals, 12_000):
        if quick := read_layout(data):
            accepted += 1
            parsed = read_tree(bare := data.strip(PADDING), read_title(bare))
            for name in quick.__slots__:
                assert json.dumps(getattr(quick, name) or None) == json.dumps(getattr(parsed, name) or None)
    assert accepted > 500


def test_decoding_imports_nothing_late(tmp_path):
    forms = [
        zipped(XML),
        gzip.compress(XML),
        CODE,
        XML + b"<!---->",
        XML[:-30],
        b"{}",
        "ｷｼﾖｳ".encode("cp932"),
    ]
    for number, data in enumerate([*forms, XML.decode().encode("utf-16"), XML.decode().encode("euc_jp")]):
        (tmp_path / str(number)).write_bytes(data)
    script = """
import contextlib, pathlib, sys
from gateway.telegrams import TelegramError, decode
before = set(sys.modules)
for path in pathlib.Path(sys.argv[1]).iterdir():
    with contextlib.suppress(TelegramError):
        decode(path.read_bytes())
print(sorted(set(sys.modules) - before))
"""
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True) == "[]\n"


def test_an_observation_of_endless_tags_is_refused_before_it_becomes_a_tree():
    wide = Bulletin("震度速報", XML.replace(b"</Body>", b"<a/>" * 250_000 + b"</Body>"), is_observation=True)
    with pytest.raises(TelegramError, match="250,000 tags"):
        read_observation(wide)
