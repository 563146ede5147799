import asyncio
import base64
import csv
import io
import logging
import shutil
import zipfile

import pytest
from pydantic import ValidationError

from fakes.dmdata import FakeDmdata
from feed_support import SITE, Recorder, WebSocketFeed, eewgw, recording
from gateway.api import Intensity, Mode, read_text
from gateway.testing.harness import until
from gateway.testing.source_suite import SourceSuite
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.sources.dmdata import Dmdata
from support import corpus

KEY = "AKe.made-up-for-tests"


class Feed(WebSocketFeed):
    plugin = "dmdata"

    def make_fake(self):
        (self.folder / "key").write_text(KEY)
        return FakeDmdata(KEY, quota=1)

    def settings(self, silence_s):
        self.fake.advertised = f"ws://{self.relay}/v2/websocket"
        return super().settings(silence_s) + 'api_key = { file = "key" }\n'

    def spoil_key(self):
        (self.folder / "key").write_text("AKe.wrong")
        return "AKe.wrong"


class TestDmdata(SourceSuite):
    feed_class = Feed


@pytest.fixture
async def fake():
    async with FakeDmdata(KEY) as fake:
        yield fake


@pytest.fixture
def key_file(tmp_path):
    (tmp_path / "key").write_text(f"{KEY}\r\n")
    return str(tmp_path / "key")


@pytest.fixture
def entry(fake, tmp_path, key_file):
    def entry(folder="data", **settings):
        usual = {"connect": fake.url, "api_key": {"file": key_file}, "retry_s": 0.005}
        return recording(Dmdata, Recorder(tmp_path / folder), **usual | settings)

    return entry


def regions(fake):
    return [f"ws://{fake.address}/{region}/websocket" for region in ("tokyo", "osaka")]


def calls(fake):
    return [f"{method} {path}" for _, method, path in fake.requests]


async def saved(tmp_path, socket_id):
    file = tmp_path / "data" / "sockets.json"
    await until(lambda: file.exists() and f'["{socket_id}"]' in file.read_text())


async def test_the_captures_decode(fake, entry):
    async with entry() as context:
        for number in range(1, 7):
            await fake.send_message(corpus(f"wire/dmdata/test_eew{number}.json").read_text())
        await until(lambda: len(context.reports) == 6)
    *reports, observed = context.reports
    assert [(r.event_id, r.serial, r.final, r.hypocentre.magnitude, r.max_intensity) for r in reports] == [
        ("20230117163800", 5, True, 4.1, Intensity.THREE),
        ("20230117163800", 4, False, 4.1, Intensity.THREE),
        ("20230118151718", 1, False, 5.7, None),
        ("20230207184121", 4, True, 3.6, Intensity.TWO),
        ("20230225222754", 17, False, 6.3, Intensity.FIVE_LOWER),
    ]
    assert {report.mode for report in reports} == {Mode.LIVE} and observed.is_observation


async def test_zipped_and_plain_bodies_arrive_and_the_test_flag_demotes(fake, entry):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("report.xml", xml_telegram(make_report()))
    async with entry() as context:
        await fake.send_message({"type": "data", "encoding": "base64", "body": "A"})
        for encoding, body in (
            ("base64", base64.b64encode(packed.getvalue())),
            ("utf-8", xml_telegram(make_report())),
        ):
            await fake.send_message({"type": "data", "encoding": encoding, "body": body.decode()})
        await fake.send_telegram(xml_telegram(make_report()), test=True)
        await until(lambda: len(context.reports) == 3)
    assert [report.mode for report in context.reports] == [Mode.LIVE, Mode.LIVE, Mode.TEST]
    assert [reason for reason, _ in context.discards] == ["the body is not base64"]


async def test_it_asks_for_what_is_set_and_answers_pings(fake, entry):
    async with entry(classifications=["eew.warning", "eew.realtime"], tests=False):
        await fake.send_message({"type": "ping", "pingId": "012345"})
        await until(lambda: fake.pongs)
    [request] = fake.tickets.values()
    assert (request["classifications"], request["test"]) == (["eew.warning", "eew.realtime"], "no")
    assert fake.pongs == ["012345"]
    await until(lambda: not fake.slots)


async def test_both_regions_run_at_once_and_either_is_enough(fake, entry):
    async with entry(sockets=regions(fake)) as context:
        await until(lambda: len(fake.sockets) == 2 and context.times_heard >= 4)
        assert {"GET /tokyo/websocket", "GET /osaka/websocket"} <= set(calls(fake))
        await fake.send(make_report())
        await until(lambda: context.counts.get("repeats"))
        fake.quota = 1
        await fake.sockets[0].send_json({"type": "error", "code": 4503, "close": True})
        await until(lambda: any("in use" in reason for reason in context.faults.values()))
        await fake.send(make_report(serial=2))
        await until(lambda: len(context.reports) == 2)
        fake.quota = 2
        await until(lambda: not context.faults)
    assert [report.serial for report in context.reports] == [1, 2] and not context.reasons


async def test_our_dead_socket_is_closed_first_and_another_program_s_is_left(fake, entry):
    fake.slots[99] = None
    async with entry() as context:
        fake.cut()
        await until(lambda: context.reasons and context.is_ready)
        assert calls(fake)[2:] == ["DELETE /v2/socket/1", "POST /v2/socket", "GET /v2/websocket"]
        assert set(fake.slots) == {99, 2}


async def test_a_socket_left_by_the_last_run_is_closed_first(fake, entry, tmp_path):
    async with entry():
        await saved(tmp_path, 1)
    await until(lambda: not fake.slots)
    fake.quota, fake.slots[1] = 1, None  # as after a power cut
    async with entry():
        assert set(fake.slots) == {2}


@pytest.mark.parametrize("folder", ["data", "copy"])
async def test_a_connection_test_or_a_standby_leaves_the_running_socket_alone(fake, entry, tmp_path, folder):
    async with entry() as running:
        await saved(tmp_path, 1)
        shutil.copytree(tmp_path / "data", tmp_path / "copy")
        async with entry(folder):
            assert set(fake.slots) == {1, 2}
        assert not running.reasons


async def test_an_unusable_data_folder_is_a_fault_but_stops_nothing(entry):
    async with entry("key/data") as context:
        await until(lambda: "slots_file" in context.faults)


async def test_a_key_that_may_not_close_sockets_is_shown_and_still_reconnects(fake, entry):
    fake.may_close = False
    async with entry() as context:
        fake.cut()
        await until(lambda: context.reasons and context.is_ready)
    assert "lacks a scope" in context.faults["slots"]


@pytest.mark.parametrize(
    ("code", "cause", "least_s"),
    [(4503, "restarting", 0), (4807, "contract has ended", 0.3), (4999, "'Odd.' (error 4999)", 0)],
)
async def test_an_error_message_is_named_and_the_link_returns(fake, entry, code, cause, least_s):
    async with entry() as context:
        began = asyncio.get_running_loop().time()
        await fake.send_message({"type": "error", "error": "Odd.", "code": code, "close": True})
        await until(lambda: context.reasons and context.is_ready)
    assert cause in context.reasons[0] and fake.requests[2][0] - began >= least_s


async def test_one_socket_s_rate_limit_holds_back_the_other(fake, entry):
    async with entry(sockets=regions(fake)) as context:
        await until(lambda: len(fake.sockets) == 2)
        before = len(fake.requests)
        fake.refusal = (429, {"Retry-After": "1"})
        await fake.sockets[0].close()
        await until(lambda: any("pause" in reason for reason in context.faults.values()))
        fake.refusal = None
        fake.cut()
        await until(lambda: context.reasons and context.is_ready)
    assert fake.requests[before + 1][0] - fake.requests[before][0] >= 1


@pytest.mark.parametrize("turns", range(8))
async def test_it_stops_at_any_moment_of_a_reconnection(fake, key_file, tmp_path, turns):
    settings = {"connect": fake.url, "api_key": {"file": key_file}, "retry_s": 1e-9}
    source = Dmdata(Dmdata.settings_class.model_validate(settings), context := Recorder(tmp_path))
    task = asyncio.create_task(source.run())
    await until(lambda: context.is_ready)
    await fake.send_message({"type": "error", "error": "", "code": 4503, "close": True})
    async with asyncio.timeout(15):
        while not context.reasons or (turns := turns - 1) >= 0:
            await asyncio.sleep(0)
    task.cancel()
    await until(task.done, 5)
    assert task.cancelled()


async def test_neither_key_nor_ticket_shows_anywhere(fake, entry, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with entry() as context:
        quoted = f"{KEY} {next(iter(fake.tickets))}"
        await fake.send_message({"type": "error", "error": quoted, "code": 1, "close": False})
        await fake.send_message({"type": "error", "error": quoted, "code": 1, "close": True})
        await until(lambda: context.reasons)
    async with entry(ready=False, sockets=[f"ws://{fake.address}/nowhere"]) as refused:
        await until(lambda: refused.reasons)
    assert context.discards and "***" in context.reasons[0]
    shown = repr([vars(context), vars(refused)]) + caplog.text + (tmp_path / "data/sockets.json").read_text()
    assert not [secret for secret in (KEY, *fake.tickets) if secret in shown]


async def test_the_url_that_the_api_names_is_checked_before_the_ticket_goes_there(fake, entry):
    fake.advertised = f"ftp://{fake.address}/v2/websocket"
    async with entry(ready=False) as context:
        await until(lambda: context.reasons)
    assert "cannot be used" in context.reasons[0] and "GET /v2/websocket" not in calls(fake)


@pytest.mark.parametrize(
    ("settings", "key", "cause"),
    [
        ({"connect": "http://api.example/v2"}, KEY, "use https://"),
        ({"sockets": ["ws://ws.example/v2/websocket"]}, KEY, "use wss://"),
        ({"classifications": []}, KEY, "at least 1"),
        ({}, f"キー: {KEY}", "the key alone"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, settings, key, cause):
    (tmp_path / "key").write_text(key)
    usual = {"connect": "https://api.example/v2", "api_key": {"file": str(tmp_path / "key")}}
    with pytest.raises(ValidationError, match=cause) as refusal:
        Dmdata.settings_class.model_validate(usual | settings)
    assert KEY not in str(refusal.value)


def station(code, status="現", name="松山", latitude="33.84"):
    return {"code": code, "name": name, "status": status, "latitude": latitude, "longitude": "132.77"}


async def run_import(fake, key_file, output):
    arguments = ["--connect", fake.url, "--key-file", key_file, str(output)]
    return await asyncio.to_thread(eewgw, "dmdata-stations", *arguments)


@pytest.mark.parametrize(
    ("year", "expected"),
    [
        (2020, {"0110100": "33.84", "3": "33.84", "4": "34.0"}),
        (2199, {"0110100": "33.84", "2": "33.84", "3": "33.84", "4": "35.0"}),
    ],
)
async def test_the_import_keeps_the_stations_in_force(fake, key_file, tmp_path, year, expected):
    items = [station("0110100", name='=A1,"x"'), station("2", "廃止"), station("3", "新規")]
    items += [
        station("4", "廃止", latitude="35"),
        station("4", "新規", latitude="34"),
        station("5", latitude=""),
    ]
    fake.station_list = {"changeTime": f"{year}-03-01T12:00:00+09:00", "items": items}
    result = await run_import(fake, key_file, tmp_path / "stations.csv")
    rows = list(csv.DictReader(read_text(tmp_path / "stations.csv").splitlines()))
    assert {row["code"]: row["latitude"] for row in rows} == expected
    assert rows[0]["name"] == '\'=A1,"x"'
    assert "Left out station '5'" in result.output and ("import them again" in result.output) == (
        year == 2199
    )


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        (None, "lists no stations"),
        ((429, {"Retry-After": "90"}), "try again in 90 s"),
        ((402, {}), "no contract"),
    ],
)
async def test_a_failed_import_keeps_the_old_file(fake, key_file, tmp_path, refusal, cause):
    fake.refusal = refusal
    (tmp_path / "stations.csv").write_text("old")
    result = await run_import(fake, key_file, tmp_path / "stations.csv")
    assert result.exit_code == 1 and cause in result.output
    assert (tmp_path / "stations.csv").read_text() == "old"


async def test_plum_takes_the_imported_file_and_check_warns_of_the_terms(fake, key_file, tmp_path):
    fake.station_list = {"items": [station("3820100")]}
    imported = await run_import(fake, key_file, tmp_path / "stations.csv")
    assert imported.exit_code == 0, imported.output
    source = f'[sources.d]\nplugin = "dmdata"\nconnect = "{fake.url}"\napi_key = {{ file = "key" }}\n'
    for forecast, warned in (('"plum"\nstations = "stations.csv"', True), ('"jma_area"', False)):
        (tmp_path / "gateway.toml").write_text(f"{SITE}{source}[forecasts.f]\nplugin = {forecast}\n")
        checked = await asyncio.to_thread(eewgw, "check", "-c", tmp_path / "gateway.toml")
        assert checked.exit_code == 0, checked.output
        assert ("forecasting work" in " ".join(checked.output.split())) == warned, checked.output
