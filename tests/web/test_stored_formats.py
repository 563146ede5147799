"""What format 1 stored still opens whole: a used gateway's backup, its last good copy, and a PC's files."""

import shutil

import pytest
from sites import KEY

from eewgw_popup import rollout, settings
from fakes.webhook import FakeWebhook
from fleet_support import command
from gateway.config.last_good import load_or_last_good
from gateway.journal.history import Query, read_records
from gateway.testing.harness import free_port, until
from gateway.testing.telegrams import make_report
from gateway.upkeep.restore import restore
from plant import area
from support import ROOT

SAMPLES = ROOT / "tests/formats"
HUB = "pub1-czopwfuuantrbsumsjtyhanstb55u5wbpjnpky27kj4jruvju5m2qn3z"
EAST = "pub1-xlrp6plzajunxw2y4dj2o2iwsf4dgdsqt2hubukwhlpkccaw5yzfxw4n"
TOKEN = "XgdvxaonGg179Z6D2Oy_pcwDDP5WExu1HJstlByGcuk"
PC_TOKEN = "zjKda7L7dM5MiCYIHKv886kNbz2-vmjdA5tuS8Wde5o"
ROLLOUT_KEY = "XT8J-W7WN-TB44-AYNJ-Q4AK-Q6AK-ATF3"


@pytest.fixture
async def hook():
    async with FakeWebhook() as server:
        yield server


@pytest.fixture
async def site(start_web, hook, tmp_path):
    assert restore(tmp_path / "gateway.toml", SAMPLES / "backup-1.zip").problem is None
    text = (tmp_path / "gateway.toml").read_text("utf-8").replace('[web]\nlisten = "127.0.0.1:18730"\n', "")
    text = text.replace("http://127.0.0.1:18090/hook", hook.url).replace(":33365", f":{free_port()}")
    return await start_web(text, claimed=False)


async def get(site, path):
    return await (await (await site.client("admin")).get(path, raise_for_status=True)).json()


async def test_users_tokens_and_pcs_of_a_backup_still_get_in(site):
    anyone = await site.client("public")
    assert (await anyone.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"})).status == 200
    async with anyone.ws_connect("/api/popup/stream", headers={"Authorization": f"Bearer {PC_TOKEN}"}):
        popup = await get(site, "/api/popup/pcs")
    assert [(it["name"], it["audience"]) for it in popup["pcs"]] == [("受付", "pcs.alarm")]
    assert [it["name"] for it in popup["keys"]] == ["offices"]
    answer = await anyone.post("/api/login", json={"name": "夜勤", "password": site.password})
    assert (await answer.json())["role"] == "operator"


async def test_a_backups_settings_and_their_history_are_whole(site):
    assert site.path.read_text("utf-8").startswith("# 見本の工場")
    assert site.gateway.config.entries["outputs.hook"].settings.secret.reveal() == KEY
    assert [it["number"] for it in (await get(site, "/api/config/versions"))["versions"]] == [3, 2, 1]


def test_a_backups_journal_is_whole(tmp_path):
    restore(tmp_path / "gateway.toml", SAMPLES / "backup-1.zip")  # and not run, which would prune it one day
    (telegram,) = read_records(tmp_path / "data", Query(kinds=["telegram"], raw=True))
    assert b"<EventID>20300101000000</EventID>" in telegram.raw


async def test_a_backups_fleet_has_its_key_terminals_and_orders(site, tmp_path):
    assert command("key", tmp_path / "fleet.key").stdout.strip() == HUB
    await until(lambda: site.gateway.entries["outputs.fleet"].plugin.orders.given.box())
    fleet = await get(site, "/api/fleet")
    terminals = {it["name"]: it for it in fleet["terminals"]}
    assert terminals["east"]["key"] == EAST and terminals["west"]["state"] == "revoked"
    assert [(it["command"], it["time"][:10]) for it in fleet["orders"]] == [("test", "2100-01-01")]
    assert [it["event_id"] for it in fleet["alerts"]] == ["20300101000000"]


async def test_a_backups_manual_hold_stands_and_its_notice_is_not_sent_again(site, hook):
    (hold,) = site.gw.status()["channels"]["hook.alarm"]["holds"]
    assert (hold["by"], hold["manual"]) == ("tell", True)
    await until(lambda: site.gw.status()["channels"]["hook.alarm"]["device"])
    assert not hook.requests
    site.gw.deliver(make_report(event_id="next", areas=(area("7"),)))
    await until(lambda: hook.requests)


def test_a_last_good_configuration_still_stands_in(tmp_path):
    record = shutil.copytree(SAMPLES / "last-good-1", tmp_path / ".gateway.toml.last-good") / "config.json"
    record.write_text(record.read_text("utf-8").replace("/srv/site", str(tmp_path.resolve())), "utf-8")
    (tmp_path / "gateway.toml").write_text("[spoilt")
    config = load_or_last_good(tmp_path / "gateway.toml").config
    assert list(config.rules) == ["tell"] and config.entries["outputs.hook"].settings.secret.reveal() == KEY


def test_a_pcs_settings_and_roll_out_file_still_open():
    paired = settings.Gateway("見本", "192.0.2.10:8730", "ab" * 32, PC_TOKEN, True, "0123456789abcdef")
    assert settings.Store(SAMPLES / "popup-1").read() == settings.Settings([paired], "en")
    (offer,) = rollout.read(SAMPLES / "popup-1/rollout.toml").offers
    assert (offer.address.port, offer.key) == (8730, ROLLOUT_KEY)
