import re

import pytest
from click.testing import CliRunner

from gateway.api import Confirmed, EntryState, Intensity, Missed
from gateway.cli import main
from gateway.config.load import load_config
from gateway.journal.records import Record
from gateway.journal.store import Store
from gateway.paperwork.commissioning import commissioning_record
from gateway.paperwork.event import event_report
from gateway.paperwork.journal import MAX_ROWS, open_rows
from gateway.paperwork.paper import as_html, as_text
from gateway.paperwork.wording import Words
from gateway.testing.harness import free_port, running
from gateway.testing.telegrams import make_report
from plant import OUTPUT, SITE, rule

EN = Words("en")
LATER = 4e9


def site_of(plc):
    return (
        SITE
        + OUTPUT.replace("127.0.0.1:9", str(plc.address))
        + f'[outputs.dead]\nplugin = "modbus"\nconnect = "127.0.0.1:{free_port()}"\nchannels.x.coil = 0\n'
        + '[outputs.lifts]\nplugin = "elevator"\nhold_s = 60\ncars.east.contact = "plc.d"\n'
        + rule("stop", template='"machinery"').replace('"plc.a"', '"plc.a", "lifts.stop"')
        + rule("horn", "b", min_intensity='"4"', drills="true").replace('"plc.b"', '"plc.b", "dead.x"')
        + rule("never", "c", min_intensity='"7"')
    )


def section(paper, name):
    """Each row as one text, by its first cell."""
    rows = next(it.rows for it in paper.tables if it.name == name)
    texts = [[" ".join(map(str, it)) if isinstance(it, list) else str(it) for it in row] for row in rows]
    return {first: " | ".join(rest) for first, *rest in texts}


async def test_the_papers_say_what_each_device_confirmed_missed_or_never_did(tmp_path, plc):
    text = site_of(plc)
    async with running(text, tmp_path) as gw:
        await gw.until_state("outputs.plc", EntryState.READY)
        await gw.test_channel("plc.a", 60)
        await gw.wait_for(Confirmed, lambda it: it.channel == "plc.a")
        await gw.drill(intensity="4", lead_s=30)
        drill = (await gw.wait_for(Confirmed, lambda it: it.channel == "plc.b")).state.alert.event_id
        await gw.clear()
        await gw.wait_for(Confirmed, lambda it: it.channel == "plc.b" and not it.state.on)
        await gw.wait_for(Confirmed, lambda it: it.channel == "plc.a" and not it.state.on)
        gw.events.clear()
        gw.deliver(make_report(level=Intensity.FIVE_UPPER, lead_s=30, event_id="Q1"))
        for channel in ("plc.a", "plc.b", "lifts.stop"):
            await gw.wait_for(Confirmed, lambda it, channel=channel: it.channel == channel)
        await gw.clear()
        await gw.wait_for(Missed)
        await gw.wait_for(Confirmed, lambda it: it.channel == "plc.b" and not it.state.on)
        text = text.replace("channels.x.coil = 0", "channels.x.coil = 5")
        await gw.reload(text)

    config = load_config(tmp_path / "gateway.toml", text)
    with open_rows(config.file.data_dir) as rows:
        record = commissioning_record(rows, config, EN, LATER)
        later = commissioning_record(rows, config, EN, LATER, since=LATER - 1)
        live = event_report(rows, config, EN, LATER, None)
        drilled = event_report(rows, config, Words("ja"), LATER, drill)

    channels = section(record, "channels")
    assert "[TEST]" in channels["plc.a"] and "Confirmed in" in channels["plc.a"]
    assert "[DRILL]" in channels["plc.b"] and "changed" not in channels["plc.b"]
    assert "MISSED" in channels["dead.x"] and "settings changed" in channels["dead.x"]
    assert [name for name, row in channels.items() if "NEVER" in row] == ["plc.c", "plc.d", "lifts.stop"]
    assert "6 channels: 2 confirmed, 0 only sent, 1 not confirmed, 3 never tested" in as_text(record)
    assert "6 never tested" in as_text(later)

    devices = section(live, "devices")
    assert live.title == "Event report Q1" and len(devices) == 5
    assert "Confirmed in" in devices["plc.d"] and "No release recorded" in devices["plc.a"]
    assert devices["plc.b"].endswith("Confirmed") and "MISSED" in devices["dead.x"]
    assert "intensity 5+ is below 7" in as_text(live) and "cleared it" in as_text(live)
    assert section(live, "sites") == {"plant": "5+ | -"} and "outputs.dead" in as_text(live)

    assert drilled.title.startswith("【訓練】") and b'data-mode="drill"' in as_html(drilled)
    assert "震度 4、猶予 30 秒" in as_text(drilled) and set(section(drilled, "devices")) == {
        "plc.b",
        "dead.x",
    }


def write(folder, records):
    (folder / "gateway.toml").write_text('data_dir = "."\n' + SITE + OUTPUT + rule(min_intensity='"4"'))
    store = Store(folder)
    store.append(records)
    store.close()


def report(folder, *words):
    return CliRunner().invoke(
        main, ["report", *words, "-c", str(folder / "gateway.toml"), "--language", "en"]
    )


def command(time, on=True, by="tester"):
    data = {"on": on, "by": by, "trace": {"decided": time}}
    return Record(time, "command", "plc.a", "", f"test-{time}", "test", 1, data)


def test_a_test_is_not_credited_with_another_tests_confirmation(tmp_path):
    def confirmation(time, decided):
        data = {"on": True, "trace": {"decided": decided, "acknowledged": time}}
        return Record(time, "confirmation", "plc.a", "", data=data)

    first, second = (
        [command(10), confirmation(10.1, 10), command(10.2, False)],
        [command(10.5), command(12, False)],
    )
    write(tmp_path, [*first, *second, command(13), confirmation(13.25, 13)])
    results = [line for line in report(tmp_path, "commissioning").stdout.splitlines() if "  On: " in line]
    assert results == ["  On: Confirmed in 100.0 ms", "  On: NOT CONFIRMED", "  On: Confirmed in 250.0 ms"]


def test_a_long_list_is_cut_and_names_stay_text(tmp_path):
    write(tmp_path, [command(time, by="<i>\x1b[2J{0}") for time in range(1, MAX_ROWS + 5)])
    text, page = (report(tmp_path, "commissioning", *more).stdout for more in ((), ("--html", "-")))
    assert text.count("  On: ") == MAX_ROWS and f"Only the newest {MAX_ROWS}" in text
    assert "<i> [2J{0}" in text and "<i>" not in page and "&lt;i&gt;" in page and "Witnessed by" in page


def test_a_rule_that_found_its_channel_on_is_shown_without_a_command(tmp_path):
    write(tmp_path, [Record(1, "decision", "r", "fired: why", "12", "live", 1, {"outcome": "fired"})])
    assert "On: Not commanded" in report(tmp_path, "event", "１２").stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["event"], "no rule has fired yet"),
        (["event", "nothing"], 'no event "nothing"'),
        (["commissioning", "--since", "2027-01-02", "--until", "2027-01-01"], "not after its start"),
        (["commissioning", "--html", "no/such/folder.html"], "no/such/folder.html"),
    ],
)
def test_a_mistake_is_named(tmp_path, words, cause):
    write(tmp_path, [command(1)])
    result = report(tmp_path, *words)
    assert result.exit_code == 1 and cause in result.stderr


def test_a_board_that_never_answers_is_not_called_confirmed(tmp_path):
    done = Record(1.5, "confirmation", "plc.a", "", data={"on": True, "trace": {"decided": 1, "sent": 1.5}})
    write(tmp_path, [command(1), done])
    board = 'plugin = "contact_box"\nport = "/dev/null"\nboard = "lcus"\nchannels.a.contact = 1'
    (tmp_path / "gateway.toml").write_text(f'data_dir = "."\n[outputs.plc]\n{board}')
    text = report(tmp_path, "commissioning").stdout
    assert "0 confirmed, 1 only sent" in text and "Confirmed in" not in text


def test_trouble_at_the_time_includes_the_faults_that_stood_from_before(tmp_path):
    def fault(time, name, active=True):
        return Record(time, "fault", name, f"{name} is wrong", data={"active": active})

    start = Record(2, "operator", "gateway", "start", data={"action": "start"})
    fired = Record(9, "decision", "r", "fired: why", "12", "live", 1, {"outcome": "fired"})
    earlier_run, recovered = [fault(1, "config")], [fault(4, "disk"), fault(5, "disk", active=False)]
    write(tmp_path, [*earlier_run, start, fault(3, "clock"), *recovered, fired, fault(500, "late")])
    assert re.findall(r"(\w+) is wrong", report(tmp_path, "event").stdout) == ["clock"]
