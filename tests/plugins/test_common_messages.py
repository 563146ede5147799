import asyncio
import json
import re
import socket
import ssl
import threading
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fakes.webhook import FakeWebhook
from gateway.api import OFF, Address, Alert, Cause, ChannelState, Intensity, Mode, SettingError, Worker
from gateway.testing.harness import until
from gateway_plugins.common.messages.form import state_json
from gateway_plugins.common.messages.sentences import state_words
from gateway_plugins.common.names import safe_name
from gateway_plugins.common.remote import Remote
from messaging import BUNGO, PLACEHOLDER, certificate

ALERT = Alert(
    event_id="20240417231454",
    serial=3,
    mode=Mode.LIVE,
    rule="tell",
    site="plant",
    level=Intensity.FIVE_LOWER,
    arrival=1713363310.4,
    place="豊後水道",
    hypocentre=BUNGO,
)


def on(**changes):
    return ChannelState(True, Cause.ALERT, replace(ALERT, **changes))


def all_states(alert):
    return [
        ChannelState(True, Cause.ALERT, alert),
        ChannelState(True, Cause.CANCEL, alert),
        ChannelState(False, Cause.ALERT, alert),
        ChannelState(alert=alert, cancelled=True),
    ]


def test_an_alert_in_both_languages():
    assert state_words(on(), "ja").text.splitlines() == [
        "緊急地震速報 plant 予想震度5弱",
        "地震です。落ち着いて身を守ってください。",
        "予想: 震度5弱",
        "到達予想: 23:15:10（日本時間）",
        "震源: 豊後水道、M6.6、深さ50km",
        "地震ID 20240417231454 第3報",
    ]
    headline = state_words(on(or_more=True), "en").headline
    assert headline == "Earthquake alert for plant: expected intensity 5- or more"


@pytest.mark.parametrize(
    ("mode", "language", "mark"),
    [
        (Mode.DRILL, "ja", "【訓練】"),
        (Mode.TEST, "ja", "【試験】"),
        (Mode.DRILL, "en", "[DRILL]"),
        (Mode.TEST, "en", "[TEST]"),
    ],
)
def test_drills_and_tests_are_marked_in_every_state(mode, language, mark):
    for state in all_states(replace(ALERT, mode=mode, warning=True)):
        form = state_json(state, language)
        assert form["headline"].startswith(mark) and form["text"].startswith(mark)
        assert mark.strip("【】[]").lower() in state_words(state, language).lines[0]
        assert (form["alarm"], form["mode"]) == (False, mode) and form["status"] != "alarm"


def test_only_a_running_live_alert_is_an_alarm():
    forms = [state_json(state, "ja") for state in all_states(ALERT)]
    assert [(form["alarm"], form["status"]) for form in forms] == [
        (True, "alarm"),
        (False, "cancelled"),
        (False, "off"),
        (False, "cancelled"),
    ]


def test_only_jmas_warning_is_called_one():
    signals = [ChannelState(is_on, cause) for cause in Cause for is_on in (True, False)]
    for language, word in (("ja", "警報"), ("en", "warning")):
        for state in (OFF, *signals, *all_states(replace(ALERT, level=Intensity.SEVEN))):
            assert word not in state_words(state, language).text.lower()
        assert word in state_words(on(warning=True), language).headline


def test_unknown_values_are_no_numbers_and_class_zero_is_known():
    state = on(level=None, arrival=None, hypocentre=replace(BUNGO, magnitude=None, depth_km=None))
    form = state_json(state, "ja")
    alert = form["alert"]
    assert {alert["class"], alert["arrival"], alert["hypocentre"]["magnitude"], form["seconds_left"]} == {
        None
    }
    assert (
        "震度不明" in form["text"] and "到達予想: 不明" in form["text"] and "震源: 豊後水道\n" in form["text"]
    )
    zero = state_json(on(level=Intensity.ZERO), "ja")
    assert zero["alert"]["class"] == "0" and zero["headline"].endswith("震度0")


def test_a_placeholder_hypocentre_is_never_shown():
    form = state_json(on(hypocentre=PLACEHOLDER, plum=True, arrival=None), "ja")
    assert form["alert"]["hypocentre"] is None
    assert "M1.0" not in form["text"] and "10km" not in form["text"] and "まもなく" in form["text"]


def test_a_healthy_signal_is_not_told_as_a_fault():
    told = [state_words(ChannelState(is_on, Cause.HEALTHY), "en").headline for is_on in (True, False)]
    assert told == ["The EEW gateway is healthy", "The EEW gateway is no longer healthy"]


def test_doubts_are_told():
    text = state_words(on(low_accuracy=True, arrival_is_area=True, long_period=3), "en").text
    assert "one station" in text and "may start earlier" in text and "class 3" in text


@given(st.text(st.characters()))
def test_any_text_stays_on_its_line_and_in_its_name(text):
    state = on(place=text, event_id=text)
    assert all(line.isprintable() for line in state_words(state, "ja").lines)
    json.dumps(state_json(state, "ja"), ensure_ascii=False).encode()
    assert re.fullmatch(r"[\w-]+", safe_name(text)) and len(safe_name(text).encode()) < 60
    assert re.fullmatch(r"[A-Za-z0-9_-]+", safe_name(text, ascii_only=True))


def test_names_that_differ_stay_different():
    names = ["工場", "倉庫", "a b", "a+b", "a_b", "x" * 63 + "1", "x" * 63 + "2"]
    assert len({safe_name(name, ascii_only=True) for name in names}) == len(names)
    assert (safe_name("工場"), safe_name("a_b")) == ("工場", "a_b")


async def test_a_hung_call_is_not_joined_by_others():
    worker, release, calls = Worker(), threading.Event(), []
    for _ in range(5):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(worker.run(lambda: (calls.append(1), release.wait(30))), 0.01)
    release.set()
    with pytest.raises(ZeroDivisionError):
        await worker.run(lambda: 1 / 0)
    assert calls == [1]


async def test_known_addresses_outlast_the_name_server(monkeypatch):
    def down(*arguments, **options):
        raise socket.gaierror

    async with FakeWebhook() as server:
        remote = Remote(Address("localhost", server.address.port))
        await remote.resolve()
        monkeypatch.setattr(socket, "getaddrinfo", down)
        await remote.resolve()
        with await remote.connect() as connection:
            assert connection.getpeername() == ("127.0.0.1", server.address.port)
        with pytest.raises(socket.gaierror):
            await Remote(server.address).resolve()


async def test_the_tls_context_is_built_once_and_off_the_loop(monkeypatch):
    threads, release = [], threading.Event()

    def slow(**options):
        threads.append(threading.current_thread())
        release.wait(30)
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)

    monkeypatch.setattr(ssl, "create_default_context", slow)
    remote = Remote(Address("127.0.0.1", 1))
    given_up = asyncio.create_task(remote.tls())
    await until(lambda: threads)
    given_up.cancel()
    release.set()
    await remote.tls()
    assert len(threads) == 1 and threads[0] is not threading.current_thread()


@pytest.mark.parametrize(
    "save",
    [
        lambda pem: pem.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda pem: pem.encode("utf-16"),
        lambda pem: f"# 社内の認証局\n{pem}".encode("cp932"),
        ssl.PEM_cert_to_DER_cert,
    ],
)
async def test_an_authority_is_read_as_people_save_it(tmp_path, save):
    certificate(tmp_path)
    pem = (tmp_path / "ca.pem").read_text()
    (tmp_path / "saved").write_bytes(save(pem))
    context = await Remote(Address("127.0.0.1", 1), tmp_path / "saved").tls()
    assert context.get_ca_certs(binary_form=True) == [ssl.PEM_cert_to_DER_cert(pem)]


@pytest.mark.parametrize("content", ["", "not a certificate", "証明書"])
def test_a_file_without_a_certificate_is_refused(tmp_path, content):
    (tmp_path / "ca.pem").write_text(content, "utf-8")
    with pytest.raises(SettingError, match=r"ca_file: .* no readable certificate"):
        Remote(Address("127.0.0.1", 1), tmp_path / "ca.pem")
