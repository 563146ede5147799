import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from fakes.mail import FakeMailServer
from gateway.api import (
    Confirmed,
    Decided,
    EntryState,
    FaultChanged,
    Intensity,
    Missed,
    Mode,
    Observation,
    Trace,
)
from gateway.testing.harness import VirtualClock, free_port, running, until
from gateway.testing.output_suite import OutputSuite
from gateway.testing.telegrams import observation_telegram
from gateway_plugins.outputs.mail.faults import FaultDigest
from messaging import BUNGO, PLACEHOLDER, ServerDevice, cancel, certificate, config, confirmed, quake

QUIET = {"faults": "false", "summaries": "false"}
# An output that has a fault until the folder "share" is made.
BROKEN = '[outputs.disk]\nplugin = "file"\nfolder = "share/alerts"\nretry_s = 0.05\n'


def mail(server, **keys):
    keys = {"security": '"none"', "sender": '"eew@example.com"', "to": '"staff@example.com"'} | keys
    lines = [f"{key} = {value}" for key, value in keys.items()]
    return "\n".join(['plugin = "mail"', f'connect = "{server.address}"', *lines])


@pytest.fixture
async def server():
    async with FakeMailServer() as fake:
        yield fake


def about(server, word):
    return [each for each in server.mails if word in each.subject + each.text]


def observed(level, event_id="20300101000000"):
    return observation_telegram(
        Observation(
            event_id=event_id,
            issued=time.time(),
            mode=Mode.LIVE,
            product="VXSE53",
            hypocentre=BUNGO,
            max_intensity=Intensity.SIX_LOWER,
            areas={"621": level},
            stations={},
        )
    )


class Inbox(ServerDevice):
    notifies = True
    fake_class = FakeMailServer

    def settings(self):
        return mail(self.fake, gather_s=3600)

    def alarms(self):
        return len(about(self.fake, "予想震度"))

    def text(self):
        return self.fake.mails[-1].subject


class TestMail(OutputSuite):
    device_class = Inbox


async def test_an_alert_a_rise_and_a_cancel_are_one_mail_each(server, tmp_path):
    settings = mail(
        server,
        sender='"地震速報（本社） <eew@example.com>"',
        to='["守衛室, 北門 ＜ｇａｔｅ＠example.com＞", "old..phone.@example.com", "gate@example.com"]',
        **QUIET,
    )
    async with running(config(settings), tmp_path) as gateway:
        await confirmed(gateway, quake())
        gateway.deliver(quake(serial=2))
        await confirmed(gateway, quake(Intensity.SIX_UPPER, serial=3))
        await confirmed(gateway, cancel())
    assert [each.subject for each in server.mails] == [
        "緊急地震速報 plant 予想震度5弱",
        "緊急地震速報 plant 予想震度6強",
        "緊急地震速報 取消 plant",
    ]
    first = server.mails[0]
    assert first.raw.isascii() and "豊後水道、M6.6" in first.text
    assert first.recipients == ("gate@example.com", "old..phone.@example.com")
    assert b'"old..phone."@example.com' in first.raw
    assert first.message["From"].addresses[0].display_name == "地震速報（本社）"
    assert first.message["To"].addresses[0].display_name == "守衛室, 北門"


@pytest.mark.parametrize("language", ["ja", "en"])
async def test_a_feeds_text_adds_no_header(server, tmp_path, language):
    name = "x\r\nBcc: a@example.com =?utf-8?q?=0D=0AX-Added:_1?= " + "long " * 30 + "end"
    settings = mail(server, faults="false", summary_after_s=0.1, language=f'"{language}"')
    async with running(config(settings), tmp_path) as gateway:
        gateway.deliver(quake(hypocentre=replace(BUNGO, name=name)))
        summary = (await until(lambda: [each for each in server.mails if "Bcc" in each.subject]))[0]
    assert name.replace("\r\n", "  ") in summary.subject
    assert not {"Bcc", "X-Added"} & set(summary.message) and summary.recipients == ("staff@example.com",)


async def test_a_channel_has_its_own_recipients_and_one_bad_address_stops_no_other(server, tmp_path):
    server.unknown = {"gone@example.com"}
    settings = mail(server, **QUIET, channels='{ alarm.to = ["gone@example.com", "gate@example.com"] }')
    async with running(config(settings), tmp_path) as gateway:
        await confirmed(gateway, quake())
        assert "gone@example.com: 550" in gateway.faults["outputs.out.recipients"]
        server.unknown = set()
        await confirmed(gateway, cancel())
        assert "outputs.out.recipients" not in gateway.faults
    assert [len(each.recipients) for each in server.mails] == [1, 2]


async def test_a_fault_and_its_recovery_are_mailed(server, tmp_path):
    async with running(config(mail(server, gather_s=0), more=BROKEN), tmp_path):
        (fault,) = await until(lambda: about(server, "障害: outputs.disk"))
        (tmp_path / "share").mkdir()
        await until(lambda: about(server, "復旧: outputs.disk"))
    assert fault.subject.startswith("【障害】") and "parent folder is missing" in fault.text


async def test_faults_wait_for_the_server_and_its_own_failure_is_not_mailed(tmp_path):
    server = FakeMailServer(port=free_port())
    async with running(config(mail(server, gather_s=0), more=BROKEN), tmp_path) as gateway:
        await until(lambda: {"outputs.out", "outputs.disk"} <= set(gateway.faults))
        (tmp_path / "share").mkdir()
        await gateway.until_state("outputs.disk", EntryState.READY)
        async with server:
            await until(lambda: about(server, "復旧: outputs.disk"))
            await gateway.wait_for(FaultChanged, lambda it: (it.name, it.active) == ("outputs.out", False))
            # Mail about that recovery would come no later than mail about this fault.
            await gateway.reload(config(mail(server, gather_s=0), more=BROKEN.replace("share", "gone")))
            await until(lambda: about(server, "gone/alerts"))
    assert not about(server, "outputs.out")


@pytest.mark.parametrize(("refusal", "kept"), [("451 Later", True), ("554 Spam", False)])
async def test_a_refused_report_shows_and_holds_up_no_alert(server, tmp_path, refusal, kept):
    server.behaviour, server.refusal = "refuse", refusal
    async with running(config(mail(server, gather_s=0), more=BROKEN), tmp_path) as gateway:
        await until(lambda: refusal in gateway.faults.get("outputs.out.reports", ""))
        server.behaviour = "normal"
        await confirmed(gateway, quake())
        (tmp_path / "share").mkdir()
        await until(lambda: about(server, "復旧: outputs.disk"))
        await until(lambda: "outputs.out.reports" not in gateway.faults)
    assert (server.refused[0].raw in [each.raw for each in server.mails]) == kept


async def test_an_alert_breaks_off_a_stalled_fault_mail_which_follows_it(server, tmp_path):
    settings = mail(server, gather_s=0, timeout_s=100)
    async with running(config(settings), tmp_path) as gateway:
        await gateway.until_state("outputs.out", EntryState.READY)
        await until(lambda: not server._links)
        server.behaviour = "mute"
        await gateway.reload(config(settings, more=BROKEN))
        await until(lambda: any(link._deaf for link in server._links))
        server.behaviour, before = "normal", len(server.mails)
        await confirmed(gateway, quake())
        await until(lambda: about(server, "障害: outputs.disk"))
    assert server.mails[before].subject == "緊急地震速報 plant 予想震度5弱"


def test_a_flood_of_faults_makes_few_mails_and_is_counted():
    clock, mails = VirtualClock(), []
    digest = FaultDigest(10, "en", clock)
    for second in range(1, 4400):
        if second <= 3600:
            digest.note(FaultChanged(second, Trace(), "sources.line1", second % 2 == 1, "silent"))
        clock.advance(1)
        mails += filter(None, [digest.take()])
    assert len(mails) == 11 and mails[-1].headline == "EEW gateway recovery: sources.line1"
    assert sum(int(words.text.split("times raised: ")[1].split()[0]) for words in mails) == 1800

    clock.advance(1000)
    for number in range(250):
        digest.note(FaultChanged(0, Trace(), f"outputs.plc{number}", True, "lost"))
    clock.advance(10)
    text = digest.take().text
    assert "50 more are in the journal" in text and "still stand: 250" in text


@asynccontextmanager
async def summarising(server, folder, more="", **keys):
    settings = mail(server, faults="false", summary_after_s=0.3, language='"en"', **keys)
    async with running(config(settings, more=more), folder) as gateway:
        yield gateway


async def test_a_summary_tells_forecast_rules_devices_and_observation(server, tmp_path):
    rules = """
[outputs.held]
plugin = "file"
folder = "share/held"
[rules.brief]
site = "plant"
channels = ["disk.alarm"]
min_intensity = "4"
hold_s = 0.1
wait_for_final = false
[rules.stop]
site = "plant"
channels = ["held.alarm"]
min_intensity = "4"
release = "manual"
"""
    async with summarising(server, tmp_path, BROKEN + rules) as gateway:
        await confirmed(gateway, quake(Intensity.SIX_LOWER, lead_s=None))
        gateway.deliver(quake(Intensity.FOUR, serial=2, lead_s=None))
        await gateway.wait_for(Missed)
        (before,) = await until(lambda: about(server, "disk.alarm: MISSED"))
        gateway.deliver(observed(Intensity.FIVE_UPPER))
        (after,) = await until(lambda: about(server, "Largest anywhere: intensity 6-"))
    for line in (
        "plant: intensity 6- (given)",
        "stop: fired",
        "out.alarm: confirmed",
        "held.alarm: NOT CONFIRMED",
    ):
        assert line in before.text
    assert "No observation" in before.text and "plant (area 愛媛県中予): intensity 5+" in after.text
    assert after.subject == "Earthquake summary, updated: 豊後水道 (a device missed it)"


async def test_a_summary_follows_a_site_that_a_reload_has_moved(server, tmp_path):
    settings = config(mail(server, faults="false", language='"en"', summary_after_s=0))
    async with running(settings.replace('area = "621"', 'area = "350"'), tmp_path) as gateway:
        await gateway.reload(settings)
        gateway.deliver(observed(Intensity.FIVE_UPPER))
        await until(lambda: about(server, "plant (area 愛媛県中予): intensity 5+"))


async def test_a_drills_summary_is_marked_and_shows_no_placeholder(server, tmp_path):
    async with summarising(server, tmp_path) as gateway:
        gateway.deliver(quake(mode=Mode.DRILL, hypocentre=PLACEHOLDER))
        summary = (await until(lambda: about(server, "summary")))[0]
    assert summary.subject.startswith("[DRILL] ") and "This is a drill." in summary.text
    assert "M1.0" not in summary.text


async def test_a_dry_run_gets_no_summary(server, tmp_path):
    async with summarising(server, tmp_path) as gateway:
        await gateway.drill(intensity="7", dry_run=True)
        await gateway.wait_for(Decided)
        gateway.deliver(quake(mode=Mode.DRILL, event_id="20300101000009"))
        await until(lambda: about(server, "summary") and about(server, "20300101000009"))
    dry = gateway.seen(Decided)[0].event_id
    assert dry != "20300101000009" and not about(server, dry)


async def test_a_summary_says_that_jma_cancelled(server, tmp_path):
    async with summarising(server, tmp_path) as gateway:
        await confirmed(gateway, quake())
        gateway.deliver(cancel())
        summary = (await until(lambda: about(server, "豊後水道 (cancelled)")))[0]
    assert "tell: cancelled" in summary.text and "M6.6" not in summary.text


async def test_shaking_without_an_alert_gets_a_summary_and_a_small_earthquake_none(server, tmp_path):
    async with summarising(server, tmp_path) as gateway:
        gateway.deliver(quake(Intensity.TWO))
        for number in (1, 2):
            gateway.deliver(observed(Intensity.FOUR, f"2030010100000{number}"))
        await until(lambda: about(server, "20300101000002"))
    assert about(server, "20300101000001") and not about(server, "20300101000000")
    assert "Rules\r\n- None" in server.mails[0].text


async def test_a_heartbeat_is_not_a_mail_for_each_beat(server, tmp_path):
    more = '[signals.beat]\nwhen = "heartbeat"\nperiod_s = 0.1\nchannels = ["out.beat", "disk.alarm"]\n'
    (tmp_path / "share").mkdir()
    file, beats = tmp_path / "share/alerts/disk.alarm.heartbeat.json", set()
    settings = mail(server, **QUIET, channels="{ alarm = {}, beat = {} }")
    async with running(config(settings, more=more + BROKEN), tmp_path):
        await until(lambda: server.mails and file.exists())
        await until(lambda: beats.add(file.read_bytes()) or len(beats) > 3)
    assert [each.subject for each in server.mails] == ["受信装置は動作しています"]


LOG_IN = {"user": '"eew"', "password": '{ env = "MAIL_PASSWORD" }'}


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize(
    ("name", "password", "cause"),
    [
        ("127.0.0.1", "s3cret-right", None),
        ("127.0.0.1", "s3cret-wrong", "refused the log-in"),
        ("other.test", "s3cret-right", "certificate is not accepted"),
    ],
)
@pytest.mark.filterwarnings("ignore:Session.login_data")
async def test_tls_and_log_in(tmp_path, monkeypatch, security, name, password, cause):
    monkeypatch.setenv("MAIL_PASSWORD", password)
    async with FakeMailServer(
        **{security: certificate(tmp_path, name)}, login=("eew", "s3cret-right")
    ) as server:
        settings = mail(server, security=f'"{security}"', ca_file='"ca.pem"', **LOG_IN, **QUIET)
        async with running(config(settings), tmp_path) as gateway:
            gateway.deliver(quake())
            if cause is None:
                await gateway.wait_for(Confirmed)
            else:
                await until(lambda: cause in gateway.faults.get("outputs.out", ""))
    assert len(server.mails) == (cause is None) and "s3cret" not in str(gateway.events)


async def test_a_wrong_password_is_not_tried_again_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("MAIL_PASSWORD", "wrong")
    async with FakeMailServer(login=("eew", "right")) as server:
        settings = config(mail(server, **LOG_IN), hold_s=0.3).replace("retry_s = 0.05", "retry_s = 1")
        async with running(settings, tmp_path) as gateway:
            await gateway.until_state("outputs.out", EntryState.RETRYING)
            tries = server.failed_logins
            gateway.deliver(quake(lead_s=None))  # which makes the gateway try at once
            await gateway.wait_for(Missed)
    assert server.failed_logins == tries > 0


async def test_a_server_without_starttls_gets_nothing_in_the_clear(server, tmp_path):
    async with running(config(mail(server).replace('security = "none"', "")), tmp_path) as gateway:
        gateway.deliver(quake())
        await until(lambda: "STARTTLS" in gateway.faults.get("outputs.out", ""))
    assert not server.mails


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"to": '"a@example.com, b@example.com"'}, "several as a list"),
        ({"to": '"a@example.com\\nBcc: b@example.com"'}, "not one mail address"),
        ({"sender": '"A\\nBcc: b <a@example.com>"'}, "line breaks"),
        ({"to": "[]"}, r"outputs\.out\.to"),
        ({"user": '"eew"'}, "password: is missing"),
    ],
)
async def test_bad_settings_are_named(server, tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        async with running(config(mail(server, **keys)), tmp_path):
            pass
