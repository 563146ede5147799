import csv
import io
import json
import os
import sqlite3
import subprocess
import time
from contextlib import closing

import numpy as np
import pytest

from gateway.api import (
    ClockChecked,
    Commanded,
    Discarded,
    Estimate,
    Forecast,
    Intensity,
    Mode,
    Observation,
    Observed,
    Settings,
    Trace,
)
from gateway.journal import writer
from gateway.journal.export import csv_lines
from gateway.journal.history import Query, read_records
from gateway.journal.records import Record
from gateway.journal.schema import MIGRATIONS, JournalError, open_for_writing
from gateway.journal.state import load_state
from gateway.journal.store import Store
from gateway.runtime import source_entry
from gateway.testing.harness import running, until
from gateway.testing.telegrams import make_report, observation_telegram, xml_telegram
from plant import START, near, rule, shaking, wired
from process import eewgw, gateway_process
from support import ROOT, missing, program

STOP = rule(min_intensity=4)
DAY = 86_400


def summaries(folder, **query):
    return [record.summary for record in read_records(folder, Query(**query))]


@pytest.fixture
def format_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.db")) as database:
        database.executescript((ROOT / "tests/formats/journal-1.sql").read_text())
    return tmp_path


async def test_an_earthquake_is_recorded_from_raw_telegram_to_observation(plc, tmp_path):
    config, telegram = tmp_path / "gateway.toml", xml_telegram(make_report(issued=START, hypocentre=near()))
    config.write_text(wired(plc, STOP))
    seen = {"areas": {"621": Intensity.FIVE_LOWER}, "stations": {}, "product": "VXSE53", "mode": Mode.LIVE}
    async with running(config.read_text(), tmp_path) as gw:
        gw.deliver(b"<Report>")
        gw.deliver(telegram)
        await until(lambda: plc.coils[0])
        gw.deliver(observation_telegram(Observation(event_id="20300101000000", issued=START + 200, **seen)))
        await gw.wait_for(Observed)

    records = list(read_records(tmp_path / "data", Query(event_id="20300101000000", raw=True)))
    kinds = ["telegram", "forecast", "decision", "command", "confirmation", "observation"]
    assert [record.kind for record in records] == kinds and records[0].raw == telegram
    assert "intensity 4 is at least 4" in records[2].summary
    assert [it.raw for it in read_records(tmp_path / "data", Query(kinds=["discard"], raw=True))] == [
        b"<Report>"
    ]
    quake = json.loads((await eewgw("history", "-c", config, "--quakes", "--json"))[1])
    assert (quake["forecast"], quake["observed"], quake["fired"]) == ({"plant": "4"}, {"plant": "5-"}, ["r"])
    assert (await eewgw("history", "-c", config, "--csv", tmp_path / "out.csv"))[0] == 0
    assert '=""20300101000000""' in (tmp_path / "out.csv").read_text("utf-8-sig")


async def test_an_observation_still_being_read_at_the_stop_is_recorded(plc, tmp_path, monkeypatch):
    read = source_entry.read_observation
    monkeypatch.setattr(source_entry, "read_observation", lambda it: time.sleep(0.2) or read(it))
    seen = {"areas": {"621": Intensity.FOUR}, "stations": {}, "product": "VXSE53", "mode": Mode.LIVE}
    async with running(wired(plc, STOP), tmp_path) as gw:
        gw.deliver(observation_telegram(Observation(event_id="20300101000000", issued=START, **seen)))
    (summary,) = summaries(tmp_path / "data", kinds=["observation"])
    assert summary.endswith("4 in the area of plant")


async def test_a_method_that_gives_numpys_numbers_is_recorded_and_its_alert_saved(plc, tmp_path):
    class Own(Forecast):
        settings_class = Settings

        def estimate(self, quake, site):
            return Estimate(
                Intensity.SEVEN, np.int64(5), np.float32(6.75), long_period=np.int8(2), plum=np.True_
            )

    config = wired(plc, STOP + '[forecasts.own]\nplugin = "own"\n')
    async with running(config, tmp_path, plugins={"own": Own}) as gw:
        gw.deliver(make_report(hypocentre=near()))
        await until(lambda: plc.coils[0])
        alert = (await gw.wait_for(Commanded)).state.alert
        assert json.dumps([alert.intensity, alert.low_accuracy, alert.plum]) == "[6.75, false, true]"
    (forecast,) = read_records(tmp_path / "data", Query(kinds=["forecast"]))
    assert (forecast.data["intensity"], forecast.data["stations"]) == (6.75, 5)
    (hold,) = load_state(tmp_path / "data").memory.holds
    assert (hold.alert.intensity, hold.alert.long_period, hold.alert.plum) == (6.75, 2, True)


def test_an_event_that_cannot_be_stored_costs_only_its_own_record(tmp_path):
    journal = writer.Writer(tmp_path, lambda name, reason: None)
    journal.submit(
        [ClockChecked(START, Trace(), "x", 0.0, object()), Discarded(START, Trace(), "x", b"", "junk")]
    )
    journal.close(10)
    assert summaries(tmp_path)[-1] == "junk" and len(summaries(tmp_path)) == 2


@pytest.mark.parametrize("name", ["journal.db", "state.json"])
async def test_a_corrupt_file_is_kept_and_shown_and_the_coil_still_closes(plc, tmp_path, name):
    (data := tmp_path / "data").mkdir()
    (data / name).write_bytes(junk := b"not what it should be" * 500)
    async with running(wired(plc, STOP), tmp_path) as gw:
        gw.deliver(shaking())
        await until(lambda: plc.coils[0] and "journal.damaged" in gw.faults)
    assert [path.read_bytes() for path in data.glob("*-damaged-*") if path.suffix in (".db", ".json")] == [
        junk
    ]
    assert summaries(data, kinds=["command"]) == ["on by r"]


def test_a_journal_damaged_in_the_middle_is_set_aside_too(tmp_path):
    store, records = Store(tmp_path), [Record(START, "fault", "x", "y" * 500)] * 200
    store.append(records)
    store.close()
    with (tmp_path / "journal.db").open("r+b") as file:
        file.seek(4096)
        file.write(b"\xff" * 40_000)
    with pytest.raises(sqlite3.DatabaseError):
        store.append(records)
    store.append(records[:1])
    assert len(summaries(tmp_path)) == 1 and len(list(tmp_path.glob("journal-damaged-*.db"))) == 1


async def test_with_a_full_disk_the_coil_closes_and_the_records_wait_for_room(plc, line, tmp_path):
    private = [program("unshare"), "--map-root-user", "--mount"]
    if subprocess.run([*private, "mount", "-t", "tmpfs", "none", tmp_path], capture_output=True).returncode:
        missing("the right to mount a tmpfs in a namespace")
    (data := tmp_path / "data").mkdir()
    (tmp_path / "c.toml").write_text(wired(plc, STOP, line) + "[journal]\nmin_free_mb = 1\n")
    fill = 'mount -t tmpfs -o size=4m none "$0" && { cat /dev/zero > "$0/filler"; exec "$@"; }'
    async with gateway_process(tmp_path / "c.toml", *private, "sh", "-c", fill, str(data)) as gateway:
        await gateway.ready("sources.line")
        line.send(xml_telegram(make_report(issued=START, hypocentre=near())))
        await until(lambda: plc.coils[0])
        for fault in ("journal", "journal.state", "disk"):
            await gateway.saw(type="fault", subject=fault, active=True)
        inside = f"/proc/{gateway.process.pid}/root{data}"
        os.unlink(f"{inside}/filler")
        await gateway.saw(type="fault", subject="journal", active=False)
        assert b"on by r" in subprocess.check_output(f"cat {inside}/journal.db*", shell=True)


async def test_a_data_folder_that_cannot_be_made_stops_no_alarm(plc, tmp_path):
    (tmp_path / "data").write_text("a file is in the way")
    async with running(wired(plc, STOP), tmp_path) as gw:
        gw.deliver(shaking())
        await until(lambda: plc.coils[0] and {"journal", "control"} <= gw.faults.keys())


async def test_the_backlog_is_bounded_and_its_losses_are_recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_BACKLOG_BYTES", 20_000)
    journal = writer.Writer(tmp_path, lambda name, reason: None)
    journal.submit([Discarded(START, Trace(), "line", b"", "junk")] * 25)
    journal.close(10)
    assert len(summaries(tmp_path, kinds=["discard"])) == 10
    assert summaries(tmp_path, kinds=["fault"])[0].startswith("15 events were lost")


def test_the_journal_is_written_although_no_lull_comes(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.journal.lull._LULL_S", 3600)
    journal = writer.Writer(tmp_path, lambda name, reason: None)
    journal.submit([Discarded(START, Trace(), "line", b"", "junk")])
    journal.close(10)
    assert summaries(tmp_path) == ["junk"]


async def test_a_flood_of_junk_is_counted_but_takes_bounded_space(plc, line, tmp_path):
    async with running(wired(plc, STOP, line), tmp_path) as gw:
        for _ in range(3000):
            gw.deliver(os.urandom(5000), "line")
        gw.deliver(b"junk", "other")
        gw.deliver(shaking(), "other")
        await until(lambda: plc.coils[0])
        assert gw.status()["entries"]["sources.line"]["discards"] == 3000
    assert sum(path.stat().st_size for path in (tmp_path / "data").iterdir()) < 1_500_000
    assert any(
        record.subject == "other" for record in read_records(tmp_path / "data", Query(kinds=["discard"]))
    )


def test_retention_drops_only_what_is_really_old(tmp_path):
    store = Store(tmp_path)
    ages = {"unset clock": 22_000, "old": 800, "kept": 700, "misdated": 900, "new": 0}
    store.append([Record(START - days * DAY, "fault", "x", name) for name, days in ages.items()])
    assert not store.prune(START, 731)
    assert set(summaries(tmp_path)) == ages.keys() - {"old"}


def test_a_journal_of_format_1_opens_whole(format_1):
    Store(format_1).append([Record(START + DAY, "fault", "x", "later")])
    (telegram,) = read_records(format_1, Query(kinds=["telegram"], raw=True))
    assert telegram.raw.startswith(b"37 03 00") and summaries(format_1)[-1] == "later"
    assert summaries(format_1, kinds=["command"]) == ["on by r"]


def test_a_migration_keeps_the_records_and_a_failed_one_changes_nothing(format_1):
    before, path = summaries(format_1), format_1 / "journal.db"
    step = ["ALTER TABLE records ADD COLUMN extra TEXT"]
    with pytest.raises(sqlite3.OperationalError):
        open_for_writing(path, [*MIGRATIONS, [*step, "not SQL"]])
    assert summaries(format_1) == before
    with closing(open_for_writing(path, [*MIGRATIONS, step])) as database:
        assert [
            row[0] for row in database.execute("SELECT summary, extra FROM records ORDER BY time, id")
        ] == before


def test_a_journal_from_a_later_release_is_left_alone(format_1):
    open_for_writing(format_1 / "journal.db", [*MIGRATIONS, []]).close()
    before = (format_1 / "journal.db").read_bytes()
    with pytest.raises(JournalError, match="later release"):
        Store(format_1).append([Record(START, "fault", "x", "y")])
    assert (format_1 / "journal.db").read_bytes() == before


@pytest.mark.parametrize(
    "query",
    [
        Query(limit=100),
        Query(since=START, until=START + DAY),
        Query(event_id="1", kinds=["telegram", "command"]),
        Query(kinds=["fault"], limit=100),
        Query(kinds=["fault", "clock"], since=START),
    ],
)
def test_history_queries_use_an_index(tmp_path, query):
    sql, values = query.sql()
    with closing(open_for_writing(tmp_path / "journal.db")) as database:
        steps = [
            row[3] for row in database.execute(f"EXPLAIN QUERY PLAN {sql}", values) if "records" in row[3]
        ]
    assert steps and all("USING" in step for step in steps)


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("豊後水道, 震度5弱", "豊後水道, 震度5弱"),
        ("20240417231454", '="20240417231454"'),
        ("1-2", '="1-2"'),
        ("1E5", '="1E5"'),
        ("=HYPERLINK(1)", "'=HYPERLINK(1)"),
        (" @x", "' @x"),
        ("＝1+1", "'＝1+1"),
        ('a"b\nc', 'a"b\nc'),
    ],
)
def test_the_export_keeps_text_as_text(text, cell):
    data = b"".join(csv_lines([Record(START, "operator", text, text)]))
    assert data.startswith(b"\xef\xbb\xbf") and data.endswith(b"\r\n")
    row = list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline="")))[1]
    assert row[0] == '="2030-01-07 10:00:00.000"' and row[-2:] == [cell, cell]
