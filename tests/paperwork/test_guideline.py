import json
import re

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.config.load import load_config
from gateway.journal.records import Record
from gateway.journal.store import Store
from gateway.paperwork.guideline import responses
from gateway.paperwork.journal import no_rows, open_rows
from plant import OUTPUT, SITE, rule

SOUND = (
    SITE
    + OUTPUT
    + """
[sources.line1]
plugin = "jma_line"
connect = "127.0.0.1:9"
silence_s = 45
[sources.line2]
plugin = "jma_line"
connect = "127.0.0.1:10"
[forecasts.pinpoint]
plugin = "conventional"
licence_holder = "<b>許可</b>"
licence_number = "第1号"
[signals.trouble]
when = "fault"
channels = ["plc.d"]
"""
    + rule("stop", template='"machinery"')
)
PA = '[outputs.hall]\nplugin = "pa"\nvia = "rtp"\nconnect = "127.0.0.1:9"\n'
PUBLIC = '[rules.tell]\ntemplate = "public_broadcast"\nsite = "plant"\nchannels = ["hall.voice"]\n'
ONE_LINE = SOUND.replace('[sources.line2]\nplugin = "jma_line"\nconnect = "127.0.0.1:10"\n', "")


def answers(folder, text, rows=no_rows):
    return responses(rows, load_config(folder / "gateway.toml", text), 0)


def said(found, item):
    return "".join(next(it.answer for it in found.answers if it.item == item))


def test_every_item_is_answered_or_left_to_its_owner(tmp_path):
    found = answers(tmp_path, SOUND)
    counts = enumerate((12, 5, 12, 10, 8), 1)
    assert [it.item for it in found.answers] == [f"({a})-{b + 1}" for a, n in counts for b in range(n)]
    assert [it.number for it in found.answers if it.answered_by == "distributor"] == list(range(30, 48))
    assert all(it.answer for it in found.answers if it.answered_by != "distributor")
    assert found.departures == []
    assert "45 秒" in said(found, "(1)-1") and "実測値はまだありません" in said(found, "(1)-2")
    assert "震度5弱以上、または地点の地域に警報" in said(found, "(3)-1")
    assert "保持するもの：stop。解除するもの：なし" in said(found, "(3)-10")


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (SITE, "no_fault_notice no_rules no_dependable_feed"),
        (SOUND + "min_stations = 1", "one_station"),
        (SOUND + rule("ready", "b", template='"prepare"'), ""),
        (SOUND + "any = [{ min_lead_s = 5 }]", "needs_lead"),
        (SOUND + "drills = true", "takes_drills drill_like_live"),
        (SOUND + 'drills = true\ndrill_channels = ["plc.b"]', "takes_drills"),
        (SOUND + "tests = true", "takes_tests"),
        (SOUND + '[clock]\ntrust = "always"\nsystem = false', "no_time_service clock_unchecked"),
        (SOUND + '[forecasts.deep]\nplugin = "conventional"\nmax_depth_km = 300', "no_licence deep"),
        (SOUND + '[forecasts.meters]\nplugin = "onsite"\nmin_meters = 1', "no_licence one_meter"),
        (SOUND + "[sites.far]\nlatitude = 35\nlongitude = 135\narv400 = 1", "no_area"),
        (SOUND.replace('when = "fault"', 'when = "fault"\nfaults = ["disk"]'), "no_fault_notice"),
        (ONE_LINE, "one_route"),
        (SOUND + PA + PUBLIC + "drills = true", "chime takes_drills"),
        (
            SOUND + PA + f'lead_in_s = 2\namplifier = "plc.c"\nchannels.voice.style = "numeric"\n{PUBLIC}'
            'min_intensity = "3"\nhold_s = 2',
            "lead_in short_broadcast not_with_warning chime numbers_in_public",
        ),
    ],
    ids=range(15),
)
def test_settings_that_depart_from_the_advice_are_flagged(tmp_path, text, codes):
    assert [it.code for it in answers(tmp_path, text).departures] == codes.split()


def test_latency_is_that_of_the_first_output_of_each_telegram(tmp_path):
    def confirmed(mode, sent, **stamps):
        trace = stamps | {"sent": sent, "acknowledged": sent + 0.5}
        return Record(sent, "confirmation", "plc.a", "", "A", mode, 1, {"on": True, "trace": trace})

    store = Store(tmp_path)
    store.append(
        [
            confirmed("live", 11, received=10),
            confirmed("live", 19, received=10),
            confirmed("live", 22, received=20),
            confirmed("live", 90, decided=30),
            confirmed("drill", 40.002, received=40),
            Record(103, "telegram", "line1", "", "A", "live", 1, {"issued": 100}),
            Record(104, "clock", "system", "", data={"offset_s": -1.5}),
        ]
    )
    store.close()
    with open_rows(tmp_path) as rows:
        found = answers(tmp_path, SOUND, rows)
    assert found.as_json()["latency"]["live"] == {
        "sent": {"count": 2, "mean_ms": 1500, "worst_ms": 2000},
        "confirmed": {"count": 2, "mean_ms": 2000, "worst_ms": 2500},
    }
    assert "訓練報 1 通での実測：最初の出力の送出まで平均 2.0 ms" in said(found, "(1)-2")
    assert [it.code for it in found.departures] == ["slow_output", "clock_off", "slow_feed"]


def test_the_command_gives_text_json_and_a_page_without_secrets(tmp_path):
    path, page = tmp_path / "gateway.toml", tmp_path / "page.html"
    hook = '[outputs.chat]\nplugin = "webhook"\nconnect = "https://127.0.0.1:9/hunter2"\n'
    hook += 'secret = { file = "key" }'
    (tmp_path / "key").write_text("hunter2-" * 5)
    path.write_text(SOUND + "tests = true\n" + hook, "utf-8")

    def run(*options):
        result = CliRunner().invoke(main, ["guideline", "-c", str(path), *options])
        assert result.exit_code == 0, result.output
        return result.stdout

    text, data, _ = run(), json.loads(run("--json")), run("--html", str(page))
    html = page.read_text("utf-8")
    assert "証明書ではなく" in text and "【要確認】rules.stop.tests" in text
    assert len(data["items"]) == 47 and data["departures"][0]["key"] == "rules.stop.tests"
    assert "&lt;b&gt;許可" in html and not re.search("<b>|<link|<script", html)
    assert "chat" in html and "hunter2" not in text + html + str(data)


def test_answers_claim_only_what_this_site_has(tmp_path):
    relay = '[outputs.onward]\nplugin = "relay"\nconnect = "127.0.0.1:9"\ndrills = true\n'
    plain = answers(tmp_path, SOUND)
    assert "改めて報知" not in said(plain, "(3)-7") and "ライブ画面" not in said(plain, "(1)-12")
    assert "中継" not in said(plain, "(3)-11")
    more = answers(tmp_path, SOUND + "stop_time_s = 8\nmin_stations = 1\n" + PA + PUBLIC + relay)
    assert "改めて報知するルール：tell。" in said(more, "(3)-7") and "8 秒前まで" in said(more, "(3)-7")
    assert "onward は訓練報を" in said(more, "(3)-11") and "onward" not in said(more, "(3)-12")
    assert "除外しないルール：stop" in said(more, "(3)-6") and "までの距離" not in said(more, "(3)-6")
    near = answers(tmp_path, SOUND + rule("near", min_stations=1, level_method_km=30))
    assert "までの距離で動作するルール：near" in said(near, "(3)-6")


@pytest.mark.parametrize(("states", "codes"), [([True], ["clock_in_doubt"]), ([True, False], [])])
def test_a_clock_that_nothing_confirms_is_flagged(tmp_path, states, codes):
    store = Store(tmp_path)
    store.append([Record(n, "fault", "clock", "", data={"active": it}) for n, it in enumerate(states, 1)])
    store.close()
    with open_rows(tmp_path) as rows:
        assert [it.code for it in answers(tmp_path, SOUND, rows).departures] == codes
