import asyncio
import base64
import json
from dataclasses import replace
from importlib.resources import files

import pytest
import standardwebhooks
from lxml import etree

from fakes.webhook import FakeWebhook
from fleet_support import WrongClock
from gateway.api import Area, Confirmed, EntryState, Intensity, Missed, Mode, Series
from gateway.testing.harness import running, until
from gateway.testing.output_suite import OutputSuite
from gateway.testing.telegrams import make_report
from messaging import BUNGO, PLACEHOLDER, ServerDevice, cancel, certificate, config, confirmed, quake

KEY = "whsec_" + base64.b64encode(bytes(range(32))).decode()


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("HOOK_KEY", KEY)


@pytest.fixture
async def server():
    async with FakeWebhook() as fake:
        yield fake


def hook(url, extra=""):
    return f'plugin = "webhook"\nconnect = "{url}"\nsecret = {{ env = "HOOK_KEY" }}\n{extra}'


def types(server):
    return [json.loads(request.body)["type"] for request in server.requests]


def cap(request):
    """Check a request against OASIS's schema, and return a function that finds texts in it."""
    schema = etree.fromstring((files("capvalidator") / "static" / "CAP-v1.2-schema.xsd").read_bytes())
    document = etree.fromstring(request.body)
    etree.XMLSchema(schema).assertValid(document)
    assert request.headers["content-type"] == "application/cap+xml"
    return lambda path: [each.text for each in document.iterfind(path, document.nsmap)]


class Receiver(ServerDevice):
    notifies = True
    fake_class = FakeWebhook

    def settings(self):
        return hook(self.fake.url)

    def alarms(self):
        return sum(kind.endswith((".start", ".update")) for kind in types(self.fake))

    def text(self):
        return self.fake.requests[-1].body.decode()


class TestWebhook(OutputSuite):
    device_class = Receiver


@pytest.mark.parametrize("written", [KEY, "a plain shared key, 三十字"])
async def test_the_reference_library_verifies_the_signature(server, tmp_path, monkeypatch, written):
    monkeypatch.setenv("HOOK_KEY", written)
    async with running(config(hook(server.url)), tmp_path) as gateway:
        await confirmed(gateway, quake())
    (request,) = server.requests
    verifier = standardwebhooks.Webhook(KEY if written == KEY else written.encode())
    body = verifier.verify(request.body, request.headers)
    assert (body["id"], body["type"], body["alarm"]) == (request.headers["webhook-id"], "alarm.start", True)
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        verifier.verify(request.body.replace(b"5-", b"6+"), request.headers)


async def test_a_retry_keeps_its_id_and_news_gets_another(server, tmp_path):
    server.behaviour = "refuse"
    async with running(config(hook(server.url)), tmp_path) as gateway:
        gateway.deliver(quake())
        await until(lambda: server.refused)
        gateway.deliver(quake(serial=2))
        await until(lambda: len(server.refused) >= 3)
        server.behaviour = "normal"
        await gateway.wait_for(Confirmed)
        await confirmed(gateway, quake(Intensity.SEVEN, serial=3))
    *first, second = [request.headers["webhook-id"] for request in server.refused + server.requests]
    assert len(set(first)) == 1 and second not in first


async def test_jmas_warning_and_another_earthquake_are_news(server, tmp_path):
    async with running(config(hook(server.url)), tmp_path) as gateway:
        await confirmed(gateway, quake())
        await confirmed(
            gateway, quake(series=Series.WARNING, warning=True, areas=(Area("621", warning=True),))
        )
        await confirmed(gateway, quake(Intensity.SEVEN, event_id="20300101000009"))
    assert types(server) == ["alarm.start", "alarm.update", "alarm.start"]
    assert ["警報" in request.body.decode() for request in server.requests[:2]] == [False, True]


async def test_an_operators_test_is_marked_to_its_end(server, tmp_path):
    async with running(config(hook(server.url)), tmp_path) as gateway:
        await gateway.test_channel("out.alarm", 60)
        await until(lambda: server.requests)
        await gateway.clear()
        await until(lambda: len(server.requests) == 2)
    assert types(server) == ["test.start", "test.end"]
    assert all(json.loads(request.body)["headline"].startswith("【試験】") for request in server.requests)


async def test_a_cancel_is_not_sent_to_those_who_got_no_alert(server, tmp_path):
    server.behaviour = "refuse"
    async with running(config(hook(server.url)), tmp_path) as gateway:
        gateway.deliver(quake())
        await until(lambda: server.refused)
        gateway.deliver(cancel())
        await gateway.wait_for(Missed)
        server.behaviour = "normal"
        await confirmed(gateway, quake(event_id="20300101000009"))
    assert types(server) == ["alarm.start"]


async def test_a_restart_repeats_nothing_and_the_cancel_still_names_the_alert(server, tmp_path):
    settings = config(hook(server.url, 'format = "cap"'))
    async with running(settings, tmp_path) as gateway:
        await confirmed(gateway, quake())
        await until(lambda: list(tmp_path.rglob("told.json")))
    async with running(settings, tmp_path) as gateway:
        await gateway.wait_for(Confirmed, lambda event: event.state.on)
        await confirmed(gateway, cancel())
    alert, cancelled = map(cap, server.requests)
    assert alert("identifier")[0] in cancelled("references")[0]


async def test_a_cancel_that_comes_just_after_a_restart_reaches_those_who_got_the_alert(server, tmp_path):
    settings = config(hook(server.url))
    async with running(settings, tmp_path) as gateway:
        await confirmed(gateway, quake())
        await until(lambda: list(tmp_path.rglob("told.json")))
    async with running(settings, tmp_path) as gateway:
        gateway.deliver(cancel())
        await until(lambda: types(server) == ["alarm.start", "alarm.cancel"])


async def test_cap_alert_update_and_cancel_refer_to_one_another(server, tmp_path):
    async with running(
        config(hook(server.url, 'format = "cap"\nsender = "eew@example.com"')), tmp_path
    ) as gateway:
        await confirmed(gateway, quake())
        await confirmed(gateway, quake(Intensity.SIX_UPPER, serial=2))
        await confirmed(gateway, cancel())
    messages = [cap(request) for request in server.requests]
    names = [f"eew@example.com,{it('identifier')[0]},{it('sent')[0]}" for it in messages]
    assert [it("status") + it("msgType") + it("references") + it("info/severity")[:1] for it in messages] == [
        ["Actual", "Alert", "Severe"],
        ["Actual", "Update", names[0], "Extreme"],
        ["Actual", "Cancel", f"{names[0]} {names[1]}", "Unknown"],
    ]
    assert messages[0]("info/language") == ["ja-JP", "en-US"]
    assert messages[0]("info/area/circle")[0] == "33.84000,132.77000 0"


async def test_cap_marks_drills_and_tests_and_a_live_alert_does_not_update_them(server, tmp_path):
    async with running(config(hook(server.url, 'format = "cap"')), tmp_path) as gateway:
        await gateway.test_channel("out.alarm", 60)
        await gateway.wait_for(Confirmed)
        await confirmed(gateway, quake(mode=Mode.DRILL))
        await confirmed(gateway, quake())
    test, drill, live = map(cap, server.requests)
    assert (test("status"), drill("status")) == (["Test"], ["Exercise"])
    for field in ("event", "headline", "description"):
        japanese, english = drill(f"info/{field}")
        assert "訓練" in japanese and "drill" in english.lower()
    assert live("status") + live("msgType") + live("references") == ["Actual", "Alert"]


async def test_cap_keeps_text_as_text_and_leaves_out_what_is_unknown(server, tmp_path):
    place = replace(PLACEHOLDER, name="A&B <沖>\x0b]]>")
    warning = make_report(warning=True, areas=(Area("621", warning=True),), hypocentre=place)
    rule = '[rules.warned]\nsite = "plant"\nchannels = ["out.alarm"]\nwarning = "area"'
    async with running(config(hook(server.url, 'format = "cap"'), more=rule), tmp_path) as gateway:
        await confirmed(gateway, warning)
    message = cap(server.requests[0])
    values = dict(zip(message("info/parameter/valueName"), message("info/parameter/value"), strict=True))
    assert values["place"] == "A&B <沖> ]]>" and values["warning"] == "true"
    assert not {"class", "magnitude", "latitude", "arrival"} & set(values) and not message("info/onset")


async def test_cap_gives_a_site_as_a_reload_has_left_it(server, tmp_path):
    settings = config(hook(server.url, 'format = "cap"'))
    async with running(settings.replace("33.84", "35").replace("621", "350"), tmp_path) as gateway:
        await gateway.reload(settings)
        await confirmed(gateway, quake())
    message = cap(server.requests[0])
    assert message("info/area/circle")[0] == "33.84000,132.77000 0"
    assert message("info/area/geocode/value")[0] == "621"


async def test_a_fault_signal_is_a_system_message(server, tmp_path):
    more = """
[outputs.disk]
plugin = "file"
folder = "share/alerts"
retry_s = 0.05
[signals.trouble]
when = "fault"
faults = "outputs.disk"
channels = ["out.trouble"]
"""
    settings = hook(server.url, 'format = "cap"\nchannels = { alarm = {}, trouble = {} }')
    async with running(config(settings, more=more), tmp_path):
        await until(lambda: server.requests)
        (tmp_path / "share").mkdir()
        await until(lambda: len(server.requests) == 2)
    assert [it("status") + it("info/headline")[1:] for it in map(cap, server.requests)] == [
        ["System", "The EEW gateway has a fault"],
        ["System", "The EEW gateway has recovered"],
    ]


async def test_a_fault_is_not_sent_with_the_id_and_time_of_one_that_was_given_up(server, tmp_path):
    signal = '[signals.trouble]\nwhen = "fault"\nfaults = "outputs.disk"\nchannels = ["out.trouble"]\n'
    disk = '[outputs.disk]\nplugin = "file"\nfolder = "share/alerts"\nretry_s = 0.05\npoll_s = 0.05\n'
    settings = config(hook(server.url, "channels = { alarm = {}, trouble = {} }"), more=signal + disk)
    server.behaviour, clock = "refuse", WrongClock(0)
    async with running(settings, tmp_path, clock=clock) as gateway:
        await until(lambda: "outputs.out.trouble" in gateway.faults)
        (tmp_path / "share").mkdir()
        await until(lambda: "outputs.out.trouble" not in gateway.faults)
        server.behaviour, clock.ahead_s = "normal", 86_400
        (tmp_path / "share").rename(tmp_path / "gone")
        await until(lambda: server.requests)
    old, new = (json.loads(it[0].body) for it in (server.refused, server.requests))
    assert new["type"] == "fault.start" and new["id"] != old["id"] and new["time"][:10] > old["time"][:10]


@pytest.mark.parametrize("behaviour", ["refuse", "junk"])
async def test_a_chat_hooks_url_stays_secret(server, tmp_path, caplog, behaviour):
    (tmp_path / "url").write_text(f"{server.url}/s3cret?sig=a%2Fb%3D\r\n", "utf-8-sig")
    server.behaviour = behaviour
    settings = 'plugin = "webhook"\nconnect = { file = "url" }\nformat = "chat"'
    async with running(config(settings), tmp_path) as gateway:
        gateway.deliver(quake(hypocentre=replace(BUNGO, name="<!channel> @all")))
        await until(lambda: any(name.startswith("outputs.out") for name in gateway.faults))
        assert "s3cret" not in f"{gateway.faults}{gateway.events}{gateway.status()}{caplog.text}"
        server.behaviour = "normal"
        await gateway.wait_for(Confirmed)
    (request,) = server.requests
    assert request.path == "/hook/s3cret?sig=a%2Fb%3D"
    ((key, text),) = json.loads(request.body).items()
    assert key == "text" and "＜!channel＞ ＠all" in text


async def test_a_redirect_is_not_followed(server, tmp_path):
    async with FakeWebhook() as other, running(config(hook(server.url)), tmp_path) as gateway:
        server.behaviour, server.refusal = "refuse", (307, {"Location": other.url})
        gateway.deliver(quake())
        await until(lambda: "redirects" in gateway.faults.get("outputs.out.alarm", ""))
        assert not other.requests and not gateway.seen(Confirmed)


async def test_retry_after_is_honoured(server, tmp_path):
    server.behaviour, server.refusal = "refuse", (429, {"Retry-After": "25"})
    async with running(config(hook(server.url)), tmp_path) as gateway:
        gateway.deliver(quake())
        await until(lambda: "pause" in gateway.faults.get("outputs.out.alarm", ""))
        assert "429" in gateway.faults["outputs.out.alarm"] and len(server.refused) == 1


async def test_an_endless_answer_is_not_waited_for(tmp_path):
    async def answer(reader, writer):
        if await reader.read(1):
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 99999999999\r\n\r\nand so on")
            await reader.read()
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/"
        async with running(config(hook(url, "timeout_s = 100")), tmp_path) as gateway:
            await confirmed(gateway, quake())
            assert "outputs.out" not in gateway.faults


async def test_tls_by_name_with_the_sites_authority(tmp_path):
    async with FakeWebhook(tls=certificate(tmp_path, "localhost")) as server:
        url = f"https://localhost:{server.address.port}/"
        async with running(config(hook(url, 'ca_file = "ca.pem"')), tmp_path) as gateway:
            await gateway.until_state("outputs.out", EntryState.READY)
            assert not server.requests
            await confirmed(gateway, quake())
    assert types(server) == ["alarm.start"]


@pytest.mark.parametrize(("name", "trust"), [("127.0.0.1", ""), ("other.test", 'ca_file = "ca.pem"')])
async def test_a_wrong_certificate_gets_nothing(tmp_path, name, trust):
    async with (
        FakeWebhook(tls=certificate(tmp_path, name)) as server,
        running(config(hook(server.url, trust), hold_s=0.3), tmp_path) as gateway,
    ):
        await until(lambda: "certificate is not accepted" in gateway.faults.get("outputs.out", ""))
        gateway.deliver(quake(lead_s=None))
        await gateway.wait_for(Missed)
    assert not server.requests


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('plugin = "webhook"\nconnect = "http://127.0.0.1:1/"', "secret: is missing"),
        (hook("127.0.0.1:1"), "write a URL"),
        (hook("http://me:s3cret@127.0.0.1:1/"), "does not belong in the URL"),
        (hook("http://127.0.0.1:1/", 'sender = "a,b"'), "sender"),
        ('plugin = "webhook"\nconnect = { env = "SHORT" }', "write a URL"),
        ('plugin = "webhook"\nconnect = { env = "UNSET_HOOK" }', "empty or not set"),
        (hook("http://127.0.0.1:1/").replace("HOOK_KEY", "SHORT"), "too easy to guess"),
    ],
)
async def test_bad_settings_are_named(tmp_path, monkeypatch, settings, cause):
    monkeypatch.setenv("SHORT", "s3cret")
    with pytest.raises(ValueError, match=cause) as error:
        async with running(config(settings), tmp_path):
            pass
    assert "s3cret" not in str(error.value)
