"""The core's sentences in Japanese."""

import errno
import os
import re
import socket

import pytest

from gateway.journal.japanese import translate
from gateway.plugin.registry import installed
from gateway.testing.harness import free_port
from gateway_web.setup.forms import tables_of
from gateway_web.setup.tables import _MODELS
from gateway_web.setup.wording import word_form
from plant import OUTPUT, SITE

CHECK = "アドレス、配線、機器の電源を確認してください"
ENGLISH = re.compile(r"[A-Za-z]{2,} [a-z]{2,}")


@pytest.mark.parametrize(
    ("english", "japanese"),
    [
        (
            "fired: at A, B and C-1, station count 3 is at least 2 and intensity 5+ is at least 5-",
            "作動: A, B and C-1: 観測点数 3（2 以上）、震度 5強（5弱 以上）",
        ),
        (
            "at new, magnitude 6.1 is at least 6, at most 7 and JMA has warned (low accuracy: one station)",
            "new: マグニチュード 6.1（6〜7 の範囲内）、警報あり（1 観測点のため低精度）",
        ),
        (r"at \1, the intensity is unknown and JMA does not warn the area", r"\1: 震度が不明、警報の対象外"),
        ("VXSE45 #32 豊後水道 M6.6 warning final [new]", "VXSE45 第32報 豊後水道 M6.6 警報 最終報［新規］"),
        ("intensity 6- or more (5.61) by plum", "震度 6弱 以上（5.61）、手法 plum"),
        ("retrying: no answer within 2 s", "再接続中: 2 秒以内に応答がありません。" + CHECK),
        (
            "cannot connect to a:1: no answer; cannot connect to b:2: connection timed out",
            "; ".join(f"{it} に接続できません。応答がありません。{CHECK}" for it in ("a:1", "b:2")),
        ),
        ("[Errno 13] Permission denied: '/a'", "ゲートウェイのユーザーに権限がありません: '/a'"),
        ("lamp: on fire; smoking", "lamp: on fire; smoking"),
        ("the lamp is on fire and smoking", "the lamp is on fire and smoking"),
    ],
)
def test_sentences_are_translated_and_names_are_kept(english, japanese):
    assert (translate(english, "ja"), translate(english, "en")) == (japanese, english)


@pytest.mark.parametrize(("word", "count"), [("held: ", 95), ("held: ", 10_000), ("a: ", 199)])
def test_endless_nesting_from_outside_does_no_harm(word, count):
    assert translate(word * count + "x", "ja").endswith(": x")


async def test_the_status_page_gives_a_fault_in_japanese(start_web):
    site = await start_web(SITE)
    site.gateway.core.health.set("outputs.plc", "no answer within 2 s")
    assert (
        "2 秒以内に応答がありません"
        in await (await (await site.client("viewer", "ja")).get("/status")).text()
    )


@pytest.mark.parametrize(
    "name", ["ETIMEDOUT", "EHOSTUNREACH", "ENETUNREACH", "ECONNRESET", "EADDRNOTAVAIL", "EACCES", "ENOSPC"]
)
def test_the_systems_usual_causes_are_translated(name):
    cause = os.strerror(getattr(errno, name))
    for written in (cause, cause.lower()):
        assert not ENGLISH.search(translate(f"cannot listen on a:1: {written}", "ja"))


async def test_what_an_installer_commonly_gets_wrong_is_explained_in_japanese(start_web):
    client = await (await start_web(SITE + OUTPUT)).client("admin", "ja")
    revision = (await (await client.get("/api/config")).json())["revision"]
    closed, plc = f"127.0.0.1:{free_port()}", {"plugin": "modbus", "channels": {"a": {"coil": 1}}}
    with socket.create_server(("127.0.0.1", 0)) as server:
        mute = f"127.0.0.1:{server.getsockname()[1]}"
        for section, values, says in [
            ("outputs", plc | {"connect": closed}, "接続を拒否されました"),
            ("outputs", {"plugin": "mqtt", "connect": closed}, "接続を拒否されました"),
            ("outputs", plc | {"connect": mute, "timeout_s": 0.1}, "応答がありません"),
            ("outputs", plc | {"port": "/dev/ttyUSB99"}, "そのシリアルポートはありません"),
            ("outputs", plc | {"listen": mute}, "そのポートは使用中です"),
            ("web", {"listen": mute}, "そのポートは使用中です"),
            ("outputs", plc | {"connect": "127.0.0.1"}, "アドレスではありません"),
            ("outputs", plc | {"listen": closed, "allow": ["192.0.2"]}, "IP アドレスではありません"),
            ("outputs", plc | {"connect": closed, "unit": "one"}, "整数を入力してください"),
        ]:
            change = {"revision": revision, "section": section, "name": "x", "new": True, "values": values}
            answer = await (await client.post("/api/config/test", json=change)).json()
            text = answer.get("error") or answer["detail"]
            assert says in text and not ENGLISH.search(text), text
    for path, order, says in [
        ("test", {"channel": "plc.a", "seconds": "x"}, "数値を入力してください"),
        ("release", {"target": "plc.a", "operator": "a"}, "手動解除の保持はありません"),
        ("drills", {"intensity": "4", "at": "2020-01-01T09:00"}, "2020-01-01 09:00 は過ぎています"),
    ]:
        assert says in (await (await client.post(f"/api/{path}", json=order)).json())["error"]


def test_every_setting_of_ours_has_japanese_help():
    plugins = {name: it.load() for name, it in installed().items()}
    ours = {name: it.settings_class for name, it in plugins.items() if it.__module__.startswith("gateway_")}
    english = set()
    for owner, model in (_MODELS | ours).items():
        word_form(tables := tables_of(model), model, owner, "ja")
        english |= {f"{owner}.{it.key}" for fields in tables.values() for it in fields if it.help.isascii()}
    assert english == {"rules.template", "web.folders"}  # no form shows these
