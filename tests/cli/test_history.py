import json

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.testing.harness import running, until
from gateway.testing.telegrams import make_report, xml_telegram
from plant import START, near, rule, wired


@pytest.fixture
async def journal(tmp_path, plc, line, monkeypatch):
    """The telegrams of a gateway that has run and stopped."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EEWGW_CONFIG", "gateway.toml")
    (tmp_path / "gateway.toml").write_text(text := wired(plc, rule(min_intensity=4), line))
    reports = [
        make_report(event_id="1/../2", issued=START, hypocentre=near(4)),
        make_report(event_id="2030", issued=START, hypocentre=near(4)),
        make_report(event_id="2030", serial=2, issued=START + 1, hypocentre=near()),
    ]
    telegrams = [xml_telegram(it) for it in reports]
    async with running(text, tmp_path):
        await line.connected()
        for telegram in (b"junk", *telegrams):
            line.send(telegram)
        await until(lambda: plc.coils[0])
    return telegrams


def eewgw(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_saved_telegrams_are_as_they_came_and_replay_to_the_same_action(journal, tmp_path):
    assert eewgw("history --event ２０３０ --telegrams saved").exit_code == 0
    assert [it.read_bytes() for it in sorted(tmp_path.glob("saved/*"))] == journal[1:]
    lines = map(json.loads, eewgw("replay --json saved").stdout.splitlines())
    assert [(it["serial"], it["channel"]) for it in lines if it.get("action") == "on"] == [(2, "plc.a")]


def test_any_event_id_gives_a_plain_name_and_discards_are_saved_on_request(journal, tmp_path):
    assert eewgw("history --kind discard --kind telegram --telegrams all").exit_code == 0
    assert [it.read_bytes() for it in sorted(tmp_path.glob("all/*"))] == [b"junk", *journal]


def test_a_used_folder_and_an_empty_result_are_told(journal, tmp_path):
    assert "is not empty" in eewgw("history --telegrams data").stderr
    assert "no record that matches" in eewgw("history --event 9 --telegrams new").stderr
    assert not (tmp_path / "new").exists()
    assert eewgw("history --event 9").stderr == "No record matches.\n"
    assert eewgw("history --json --csv year.csv").exit_code == 2
