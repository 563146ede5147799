import asyncio
import time
from contextlib import asynccontextmanager
from datetime import datetime

import azarashi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fakes.qzss import FakeQzss, eew_message, nmea_sentence, ubx_frame
from feed_support import SITE, Recorder, recording
from gateway.api import (
    AREAS,
    Area,
    Commanded,
    Decided,
    EntryState,
    Hypocentre,
    Intensity,
    Mode,
    Outcome,
    Received,
    Series,
)
from gateway.testing import source_suite
from gateway.testing.harness import free_port, running, until
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_plugins.sources.qzss import Qzss
from gateway_plugins.sources.qzss.broadcast import Broadcast
from gateway_plugins.sources.qzss.framing import Framer
from support import corpus

EHIME, KOCHI, SHIKOKU = 43, 44, 67


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


ORIGIN = utc("2024-04-17T14:14:47")


def read(*messages, now=ORIGIN + 10):
    broadcast = Broadcast()
    return [broadcast.read(frame, now) for frame in Framer().feed(b"".join(map(nmea_sentence, messages)))]


def prefectures(report):
    return {AREAS[area.code].prefecture for area in report.areas}


async def pour(fake, data):
    while data:
        data = data[fake.write(data) :]
        await asyncio.sleep(0)


async def fill(fake, wanted=lambda: True):
    while True:
        if wanted():
            fake.send_filler()
        await asyncio.sleep(0.01)


@asynccontextmanager
async def filling(fake):
    task = asyncio.create_task(fill(fake))
    try:
        yield
    finally:
        task.cancel()


@pytest.fixture
def fake(tmp_path):
    with FakeQzss(tmp_path / "receiver") as fake:
        yield fake


@asynccontextmanager
async def receiving(fake, now=ORIGIN + 10, **settings):
    async with recording(
        Qzss, Recorder(time=now), ready=False, port=str(fake.port), retry_s=0.01, **settings
    ) as context:
        async with filling(fake):
            await until(lambda: context.is_ready)
        yield context


class Feed(source_suite.Feed):
    not_applicable = {"wrong_key": "the broadcast has no key"}  # noqa: RUF012
    refuses_replays = True
    frame = staticmethod(nmea_sentence)

    def __init__(self, folder):
        super().__init__(folder)
        self.fake = FakeQzss(folder / "receiver", ublox=self.frame is ubx_frame)
        self.origin = time.time()
        self.mute = False
        self.splitting = False

    async def start(self):
        self.fake.plug_in()
        self.filler = asyncio.create_task(fill(self.fake, lambda: not self.mute and not self.splitting))

    async def stop(self):
        self.filler.cancel()
        self.fake.unplug()

    def settings(self, silence_s):
        return f'plugin = "qzss"\nport = "{self.fake.port}"\nsilence_s = {silence_s}\nretry_s = 0.01\n'

    def bytes_of(self, report):
        # The broadcast has no serial, so the magnitude stands in for it.
        classification = 1 if report.mode is Mode.LIVE else 7
        return self.frame(
            eew_message(self.origin, [EHIME], classification=classification, magnitude=50 + report.serial)
        )

    def matches(self, sent, got):
        return got.hypocentre.magnitude == (50 + sent.serial) / 10

    async def send(self, report):
        self.fake.write(self.bytes_of(report))

    async def send_split(self, report):
        self.splitting = True
        for byte in self.bytes_of(report):
            self.fake.write(bytes([byte]))
            await asyncio.sleep(0.001)

    async def send_junk(self):
        self.fake.write(b"\x00\xff$GPGGA,,*" + self.frame(eew_message(self.origin, [KOCHI]))[:30])

    def hang(self, hung):
        self.mute = hung

    def go_silent(self):
        self.mute = True

    def resume(self):
        self.mute = False


class UbloxFeed(Feed):
    frame = staticmethod(ubx_frame)


class TestSpresense(source_suite.SourceSuite):
    feed_class = Feed


class TestUblox(source_suite.SourceSuite):
    feed_class = UbloxFeed


async def test_the_captured_warning_decodes(fake):
    now = utc("2025-02-21T12:22:40")
    async with receiving(fake, now) as context:
        fake.write(corpus("wire/qzss/iburi.nmea").read_bytes())
        await until(lambda: context.reports)
    [report] = context.reports
    assert (report.event_id, report.serial, report.issued) == ("qzss-202502212122", 1, now)
    assert (report.mode, report.series, report.warning) == (Mode.LIVE, Series.BROADCAST, True)
    assert report.hypocentre == Hypocentre(None, None, 30, 5.8, now - 40, name="胆振地方中東部")
    assert report.max_intensity is Intensity.FIVE_LOWER
    assert prefectures(report) == {"北海道道央", "北海道道南", "北海道道東"}
    assert all(area == Area(area.code, warning=True) for area in report.areas)


async def test_the_captured_drill_is_a_drill_and_other_messages_pass_quietly(fake):
    async with receiving(fake, utc("2022-03-07T04:00:30")) as context:
        await pour(fake, corpus("wire/qzss/20230919-114418.ubx").read_bytes())
        await pour(fake, corpus("wire/qzss/qzqsm_220307.log").read_bytes())
        await pour(fake, nmea_sentence(eew_message(utc("2022-03-07T04:00:00"), [1])))
        await until(lambda: len(context.reports) > 1)
    drill, _ = context.reports
    assert (drill.mode, drill.hypocentre.magnitude, drill.hypocentre.name) == (Mode.DRILL, 7.2, "日向灘")
    assert (drill.max_intensity, drill.max_or_more) == (Intensity.SIX_LOWER, True)
    # Chugoku and Shikoku are listed, but not all of their prefectures.
    assert len(prefectures(drill)) == 14 and not prefectures(drill) & {"鳥取", "徳島"}
    assert not context.discards


def test_every_l1s_frame_of_the_ublox_capture_is_found():
    frames = list(Framer().feed(corpus("wire/qzss/20230919-114418.ubx").read_bytes()))
    disaster_reports = [frame for frame in frames if frame.head >> 18 & 63 == 43]
    assert (len(frames), len(disaster_reports)) == (148, 36)
    assert all(azarashi.decode(frame.raw, "ublox") for frame in disaster_reports)


def test_regions_are_the_prefectures_that_azarashi_names():
    covered = set()
    for region in range(1, 81):
        message = eew_message(ORIGIN, [region])
        [name] = azarashi.decode(nmea_sentence(message)).eew_forecast_regions
        [report] = read(message)
        assert prefectures(report) == ({name.replace("(", "").replace(")", "")} if region <= 56 else set())
        covered |= {area.code for area in report.areas}
    assert covered == set(AREAS)


@given(
    st.lists(
        st.tuples(st.sampled_from([nmea_sentence, ubx_frame]), st.integers(0, 40), st.binary(max_size=20)),
        max_size=5,
    ),
    st.integers(1, 90),
)
def test_a_frame_is_found_after_junk_and_cut_frames_in_pieces_of_any_size(parts, size):
    good, cut = eew_message(ORIGIN, [EHIME]), eew_message(ORIGIN, [KOCHI])
    stream = b"".join(junk + frame(cut)[:length] + frame(good) for frame, length, junk in parts)
    framer = Framer()
    found = [
        frame for start in range(0, len(stream), size) for frame in framer.feed(stream[start : start + size])
    ]
    assert [frame.raw for frame in found if frame.is_warning] == [
        frame(good).removesuffix(b"\r\n") for frame, _, _ in parts
    ]


def test_a_flipped_bit_under_a_good_checksum_is_refused():
    message = bytearray(eew_message(ORIGIN, [EHIME]))
    message[20] ^= 1
    with pytest.raises(ValueError, match="CRC"):
        read(bytes(message))


async def test_repeats_from_other_satellites_are_dropped_and_news_raises_the_serial(fake):
    first, wider = eew_message(ORIGIN, [EHIME]), eew_message(ORIGIN, [EHIME, KOCHI])
    async with receiving(fake) as context:
        for satellite, message in enumerate(
            [first, first, wider, first, wider, eew_message(ORIGIN, [], cancel=True)]
        ):
            fake.send(message, satellite)
        await until(lambda: len(context.reports) == 3)
    assert [(r.serial, r.cancelled, prefectures(r)) for r in context.reports] == [
        (1, False, {"愛媛"}),
        (2, False, {"愛媛", "高知"}),
        (3, True, set()),
    ]
    assert {report.event_id for report in context.reports} == {"qzss-202404172314"}
    assert context.counts == {"repeats": 3}


@pytest.mark.parametrize(
    ("sent", "now", "issued"),
    [
        ("2024-04-17T14:14:50", "2024-04-17T14:14:58", "2024-04-17T14:14:58"),
        ("2024-04-17T14:14:50", "2024-04-17T14:15:08", "2024-04-17T14:15:00"),
        ("2024-12-31T23:59:50", "2025-01-01T00:00:03", "2025-01-01T00:00:00"),
        ("2025-01-01T00:00:02", "2024-12-31T23:59:58", "2024-12-31T23:59:58"),  # our clock is slow
        ("2024-03-07T04:00:10", "2024-12-20T00:00:00", "2024-03-07T04:01:00"),  # a recording
        ("2023-12-25T04:00:10", "2024-12-20T00:00:00", "2023-12-25T04:01:00"),
    ],
)
def test_the_year_and_the_seconds_are_filled_in(sent, now, issued):
    origin = utc(sent) - 5
    [report] = read(eew_message(origin, [EHIME], issued=utc(sent)), now=utc(now))
    assert (report.issued, report.hypocentre.origin_time) == (utc(issued), origin // 60 * 60)


@pytest.mark.parametrize(("depth", "magnitude"), [(511, 127), (501, 101)])
def test_unknown_values_are_no_numbers(depth, magnitude):
    [report] = read(eew_message(ORIGIN, [EHIME], depth=depth, magnitude=magnitude, intensity=(15, 15)))
    assert (report.hypocentre.depth_km, report.hypocentre.magnitude, report.max_intensity) == (
        None,
        None,
        None,
    )


def test_a_placeholder_is_marked_and_an_undefined_class_is_not_live():
    [report] = read(eew_message(ORIGIN, [EHIME], depth=10, magnitude=10, classification=0))
    assert report.hypocentre.assumed and report.mode is Mode.TEST


async def test_unplugging_is_a_fault_and_old_warnings_stay_repeats(fake):
    async with receiving(fake) as context:
        fake.send(eew_message(ORIGIN, [EHIME]))
        await until(lambda: context.reports)
        fake.unplug()
        await until(lambda: any("plugged in?" in reason for reason in context.reasons))
        fake.plug_in()
        async with filling(fake):
            await until(lambda: context.is_ready)
        fake.send(eew_message(ORIGIN, [EHIME]))
        await until(lambda: context.counts)
    assert len(context.reports) == 1


async def test_a_warning_that_widens_after_a_restart_of_the_entry_fires(fake, tmp_path):
    config = f"""{SITE}
        [outputs.plc]
        plugin = "modbus"
        connect = "127.0.0.1:{free_port()}"
        channels.stop = {{ coil = 0 }}
        [rules.stop]
        site = "plant"
        channels = ["plc.stop"]
        warning = "area"
        [sources.sky]
        plugin = "qzss"
        port = "{fake.port}"
    """
    origin = time.time()
    async with running(config, tmp_path) as gateway, filling(fake):
        await gateway.until_state("sources.sky", EntryState.READY)
        for magnitude in (60, 66):
            fake.send(eew_message(origin, [KOCHI], magnitude=magnitude))
        await until(lambda: len(gateway.seen(Received)) == 2)
        await gateway.reload(config + "silence_s = 100")
        await until(lambda: fake.send(eew_message(origin, [KOCHI, EHIME])) or gateway.seen(Commanded))


async def test_a_receiver_that_hears_no_satellite_is_a_fault_and_is_set_up_again(fake):
    async with receiving(fake, silence_s=0.2, set_up_ublox=True) as context:
        sent = b""
        while context.is_ready or sent.count(b"\x14\x00\x31\x10\x01") < 2:  # the key that enables L1S
            fake.write(b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n")
            await asyncio.sleep(0.01)
            sent += fake.read()
    assert "satellite" in context.reasons[-1] or "sent nothing" in context.reasons[-1]
    assert sent.startswith(bytes.fromhex("b562068a0900000100003202912001"))


@pytest.mark.parametrize("order", [["qzss"], ["qzss", "line"], ["line", "qzss"]], ids="-".join)
@pytest.mark.parametrize("condition", ['warning = "area"', 'min_intensity = "7"\nor_warning = true'])
async def test_a_rule_sounds_once_for_a_quake_from_qzss_and_the_line(fake, tmp_path, order, condition):
    config = f"""{SITE}
        [sites.north]
        latitude = 34.07
        longitude = 134.55
        area = "600"
        arv400 = 1.5
        [sources.sky]
        plugin = "qzss"
        port = "{fake.port}"
        [forecasts.area]
        plugin = "jma_area"
        [outputs.plc]
        plugin = "modbus"
        connect = "127.0.0.1:{free_port()}"
        channels = {{ plant = {{ coil = 0 }}, north = {{ coil = 1 }} }}
    """
    for site in ("plant", "north"):
        config += (
            f'[rules.{site}]\nsite = "{site}"\nchannels = ["plc.{site}"]\nrelease = "pulse"\n{condition}\n'
        )
    origin = time.time() - 5
    hypocentre = Hypocentre(33.2, 132.4, 40, 6.6, origin)
    async with running(config, tmp_path) as gateway, filling(fake):
        events = gateway.seen
        await gateway.until_state("sources.sky", EntryState.READY)
        for count, feed in enumerate(order, 1):
            if feed == "qzss":
                fake.send(eew_message(origin, [EHIME, SHIKOKU], issued=time.time()))
            else:
                areas = (Area("621", Intensity.FIVE_LOWER, warning=True),)
                gateway.deliver(xml_telegram(make_report(warning=True, hypocentre=hypocentre, areas=areas)))
            await until(lambda: len(events(Received)) == count and events(Commanded))  # noqa: B023
        gateway.deliver(make_report(event_id="20300101999999"))  # once this is on the bus, all before it is
        await until(lambda: len(events(Received)) > len(order))
        assert [event.rule for event in events(Decided) if event.outcome is Outcome.FIRED] == ["plant"]
        assert [event.channel for event in events(Commanded) if event.state.on] == ["plc.plant"]
