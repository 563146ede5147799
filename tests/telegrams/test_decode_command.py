"""`eewgw decode` and the files it reads."""

import gzip
import json

from click.testing import CliRunner

from gateway.cli import main
from gateway.model.report import Area, Hypocentre, Report
from gateway.runtime.saved_telegrams import read_telegrams
from gateway.telegrams import TelegramError
from gateway.testing.telegrams import code_telegram, make_report, xml_telegram
from gateway.wire.feeds.jma import JmaFrame
from support import corpus

CONTRACT = {"event_id", "serial", "mode", "cancelled", "final", "hypocentre", "areas", "stations"}


def run(*arguments):
    result = CliRunner().invoke(main, ["decode", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.stdout, result.stderr


def saved(path, data):
    path.write_bytes(data)
    return path


def test_json_lines_hold_the_facts_with_unknowns_as_null(tmp_path):
    report = make_report(hypocentre=Hypocentre(33.2, 132.4, None, None), areas=(Area("010", warning=True),))
    status, output, _ = run("--json", saved(tmp_path / "a", xml_telegram(report)))
    line = json.loads(output)
    assert (status, line["event_id"], line["serial"], line["mode"]) == (0, report.event_id, 1, "live")
    known = {"latitude": 33.2, "longitude": 132.4, "depth_km": None, "magnitude": None, "assumed": False}
    assert known.items() <= line["hypocentre"].items()
    assert [(area["code"], area["warning"]) for area in line["areas"]] == [("010", True)]


def test_every_kind_of_file_in_the_corpus_is_printed_both_ways():
    patterns = ("xml/live/*", "code/manual/*", "json/live/*", "wire/jma-socket/*", "json/*.json")
    files = [path for pattern in patterns for path in corpus().glob(pattern)]
    status, output, errors = run("--json", *files)
    lines = [json.loads(line) for line in output.splitlines()]
    assert (status, errors, len(lines)) == (0, "", len(files) + 45)
    assert all(line.keys() >= CONTRACT for line in lines)
    assert [line["mode"] for line in lines if line["file"].endswith(".frame")] == ["drill"]
    status, output, _ = run(*files)
    assert status == 0
    assert "area 390 石川県能登: intensity 6- or more, warned, PLUM" in output
    assert "M1.0" not in output


def test_a_bad_file_is_named_with_its_cause_and_the_others_are_printed(tmp_path):
    good = saved(tmp_path / "good", code_telegram(make_report()))
    cut = saved(tmp_path / "cut", good.read_bytes()[:-8])
    status, output, errors = run("--json", cut, tmp_path / "absent", tmp_path, good)
    assert (status, json.loads(output)["file"]) == (1, str(good))
    assert errors.splitlines() == [
        f"{cut}: the code telegram is cut short: its end code 9999 is missing",
        f"{tmp_path / 'absent'}: cannot be read: No such file or directory",
        f"{tmp_path}: cannot be read: Is a directory",
    ]


def test_a_terminal_without_japanese_still_gets_the_report(tmp_path):
    path = saved(tmp_path / "a", xml_telegram(make_report(areas=(Area("390", warning=True),))))
    result = CliRunner(charset="latin-1").invoke(main, ["decode", str(path)], catch_exceptions=False)
    assert "area 390 \\u77f3" in result.stdout


def test_a_capture_gives_each_telegram_and_each_fault_in_order(tmp_path):
    good = bytes(JmaFrame.carrying(gzip.compress(xml_telegram(make_report()))))
    capture = b"00000003ENchk" + good + bytes(JmaFrame.carrying(b"noise")) + good + good[:50]
    items = read_telegrams(saved(tmp_path / "capture", capture))
    assert list(map(type, items)) == [Report, TelegramError, Report, TelegramError]


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(2**30)
    (error,) = read_telegrams(tmp_path / "big")
    assert "larger than the limit" in str(error)
