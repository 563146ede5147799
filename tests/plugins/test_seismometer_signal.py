"""Packets to intensities, with no socket."""

import random
import struct
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fakes.seismometer import palert_packets, shake_packets, win_packets
from gateway.api import Intensity
from gateway_plugins.sources.seismometer.analyst import Analyst
from gateway_plugins.sources.seismometer.intensity import intensity
from gateway_plugins.sources.seismometer.settings import SeismometerSettings
from gateway_plugins.sources.seismometer.win import Resends, decode_win
from support import corpus

TIME = 1_700_000_000
GAIN = 1000
AT_REST = 1.0
KEYS = {
    "palert": {"format": "palert"},
    "palert16": {"format": "palert"},
    "shake": {"format": "raspberry_shake", "counts_per_gal": GAIN},
    "win": {"format": "win", "counts_per_gal": GAIN, "channels": ["0001", "0002", "0003"]},
}


def packets(kind, gal, start=TIME):
    if kind.startswith("palert"):
        return list(palert_packets(gal.tolist(), start, 16 if kind == "palert16" else 1))
    return list((shake_packets if kind == "shake" else win_packets)((gal * GAIN).tolist(), start))


def analyst(kind, **keys):
    return Analyst(SeismometerSettings.model_validate({"listen": "127.0.0.1:9"} | KEYS[kind] | keys))


def measured(kind, stream, **keys):
    meter = analyst(kind, **keys)
    findings = [meter.study(packet) for packet in stream]
    assert not [it.error for it in findings if it.error]
    return [value for it in findings for value in it.intensities]


@cache
def record(name):
    return np.loadtxt(corpus(f"waveforms/{name}.csv"), delimiter=",", skiprows=7, encoding="cp932")


def rest(seconds, offset=(30, -50, 980)):
    return np.random.default_rng(seconds).normal(offset, 0.1, (seconds * 100, 3))


def sine(seconds, gal=100):
    return rest(seconds) + np.outer(np.sin(np.arange(seconds * 100) * 2 * np.pi / 100), (gal, 0, 0))


def test_whole_records_and_a_sine_give_their_known_intensities():
    assert intensity(sine(60).T, 100) == pytest.approx(4.937, abs=0.01)
    assert intensity(record("AA06EA01").T, 100) == pytest.approx(5.154, abs=0.001)
    assert intensity(record("Q4149CF2").T, 100) == pytest.approx(5.742, abs=0.001)


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.parametrize(("name", "known"), [("AA06EA01", 5.154), ("Q4149CF2", 5.742)])
def test_a_streamed_accelerogram_peaks_at_its_intensity(kind, name, known):
    values = measured(kind, packets(kind, record(name)[:4000] + np.array([30, -50, 980])))
    assert max(values) == pytest.approx(known, abs=0.05)
    assert values[0] < AT_REST


@pytest.mark.parametrize(
    ("name", "kind", "seconds"),
    [
        ("AA06EA01", "palert", [1.6, 2.6, 5.6, 7.6, 8.6]),
        ("AA06EA01", "shake", [0.9, 2.1, 5.1, 6.9, 7.9]),
        ("Q4149CF2", "palert", [1.1, 2.1, 2.1, 4.1, 5.1, 5.1]),
        ("Q4149CF2", "shake", [1.1, 1.3, 1.8, 4.1, 4.3, 4.6]),
    ],
)
def test_each_class_from_2_up_is_reached_when_the_manual_says(name, kind, seconds):
    gal, meter, reached = record(name)[:2500], analyst(kind), {}
    onset_s = np.argmax(np.linalg.norm(gal - gal[:100].mean(axis=0), axis=1) > 1) / 100
    for number, packet in enumerate(packets(kind, gal)):
        sent_s = (number // 3 + 1) / 4 if kind == "shake" else number + 1
        for value in meter.study(packet).intensities:
            for level in range(2, Intensity.of(value) + 1):
                reached.setdefault(level, sent_s - onset_s)
    assert list(reached.values()) == pytest.approx(seconds, abs=0.06)


def test_a_real_raspberry_shake_decodes_and_its_offsets_are_no_shaking():
    lines = corpus("wire/raspberry-shake/datacast.txt").read_bytes().splitlines()
    values = measured("shake", [line for line in lines if line.startswith(b"{")], counts_per_gal=3650)
    assert len(values) > 100
    assert -1 < max(values) < AT_REST


@pytest.mark.parametrize(
    ("name", "sums"),  # as ObsPy reads the files
    [
        ("10030302.00", {0xA100: -65975266, 0xA101: -186015904}),
        ("1070533011_1701260003.win", {0xF111: -141167, 0xF112: -240051, 0xF113: 116995}),
    ],
)
@pytest.mark.parametrize("merged", [True, False])
def test_real_win_data_decodes_in_both_forms(name, sums, merged):
    data, chunks = corpus(f"wire/win/{name}").read_bytes(), []
    while data:
        length = int.from_bytes(data[:4])
        head = struct.pack(">3BH", 0, 0, 0xA0, length - 2) if merged else b"\0\0"
        chunks += decode_win(head + data[4:length], list(sums), 16)
        data = data[length:]
    for axis, total in enumerate(sums.values()):
        own = [chunk for chunk in chunks if chunk.axis == axis]
        assert sum(chunk.samples.sum() for chunk in own) * 16 == total
        assert [chunk.time - own[0].time for chunk in own] == list(range(60))


@pytest.mark.parametrize("spread", [3, 60, 10_000, 4_000_000, 500_000_000])
def test_win_differences_of_every_width_decode(spread):
    counts = np.random.default_rng(1).integers(-spread, spread, (100, 3))
    chunks = decode_win(next(win_packets(counts.tolist(), TIME)), [1, 2, 3], 2**20)
    assert np.array_equal(np.array([chunk.samples for chunk in chunks]).T * 2**20, counts)


def test_only_a_few_lost_win_packets_are_asked_for_again():
    resends = Resends()
    asked = [b"".join(resends.missing(bytes([number]))) for number in (253, 254, 1, 0, 1, 2, 100, 101)]
    assert asked == [b"", b"", b"\xff\x00", b"", b"", b"", b"", b""]


def disturbed(change):
    gal = rest(24)
    gal[:, 0] += change(np.arange(2400) / 100)
    return gal


@pytest.mark.parametrize("kind", ["palert", "shake"])
@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda t: 900 * (t > 0.5), id="a step at the start"),
        pytest.param(lambda t: 900 * (t > 0.3) * np.exp(-t / 3), id="settling after the start"),
        pytest.param(lambda t: 500 * (t > 12.34), id="a step"),
        pytest.param(lambda t: 300 * np.clip((t - 12) / 0.2, 0, 1), id="a tilt"),
        pytest.param(lambda t: 20 * t, id="drift"),
        pytest.param(lambda t: 1900 * (abs(t - 12) < 0.005), id="a spike"),
        pytest.param(lambda t: 1900 * (abs(t - 12) < 1.5), id="stuck at full scale"),
    ],
)
def test_a_sensors_faults_are_no_shaking(kind, change):
    values = measured(kind, packets(kind, disturbed(change)))
    assert len(values) > 15
    assert max(values) < AT_REST


@pytest.mark.parametrize("kind", KEYS)
@pytest.mark.parametrize("jump_s", [1, 2, 8, 3600, -4, -86_400])
def test_a_gap_or_a_clock_step_with_a_new_offset_is_no_shaking_and_an_earthquake_still_is(kind, jump_s):
    quiet = packets(kind, rest(6)) + packets(kind, rest(5, (-700, 400, 0)), TIME + 6 + jump_s)
    assert max(measured(kind, quiet)) < AT_REST
    quake = packets(kind, sine(3) + np.array([-730, 450, -980]), TIME + 11 + jump_s)
    assert max(measured(kind, quiet + quake)) == pytest.approx(4.94, abs=0.15)


@pytest.mark.parametrize("kind", ["shake", "win"])
def test_lost_repeated_and_overtaken_packets_neither_alarm_nor_deafen(kind):
    def jumbled(gal):
        chance = random.Random(1)
        copies = [
            (at, it) for at, it in enumerate(packets(kind, gal)) for _ in range(2) if chance.random() > 0.3
        ]
        return [it for _, it in sorted(copies, key=lambda copy: copy[0] + chance.uniform(0, 2.5))]

    assert max(measured(kind, jumbled(rest(40)))) < AT_REST
    assert max(measured(kind, jumbled(record("AA06EA01")[:3000]))) == pytest.approx(5.154, abs=0.2)


@pytest.mark.parametrize("stray_s", [-600, 3, 600])
def test_a_strong_packet_from_another_time_is_not_measured(stray_s):
    stream = packets("win", rest(20))
    stream[10:10] = packets("win", sine(1, 500), TIME + stray_s)
    values = measured("win", stream)
    assert len(values) >= 18
    assert max(values) < AT_REST


def test_clipped_shaking_is_measured_low_but_not_lost():
    gal = record("Q4149CF2")[:3000]
    assert 5 < max(measured("palert", packets("palert", np.clip(gal, -100, 100)))) < 5.742


def test_the_edge_of_the_window_adds_nothing_to_a_machines_hum():
    gal = rest(15) + np.outer(np.sin(np.arange(1500) * 2 * np.pi * 0.293), (30, 0, 0))
    assert max(measured("shake", packets("shake", gal))) < AT_REST


def test_a_meter_at_rest_is_worked_out_once_a_second():
    assert len(measured("shake", packets("shake", rest(32)))) == pytest.approx(30, abs=1)


@pytest.mark.parametrize("kind", ["palert", "palert16"])
def test_a_wrong_crc_is_refused_unless_the_check_is_off(kind):
    packet = bytearray(packets(kind, rest(1))[0])
    packet[600] ^= 1
    assert "wrong CRC" in analyst(kind).study(bytes(packet)).error
    assert analyst(kind, check_crc=False).study(bytes(packet)).has_samples


def test_samples_that_are_no_numbers_or_absurd_are_refused():
    assert "is the gain right" in analyst("palert16").study(packets("palert16", rest(1) * np.nan)[0]).error
    assert "is the gain right" in analyst("win", counts_per_gal=1).study(packets("win", rest(1))[0]).error


@pytest.mark.parametrize("kind", ["shake", "win", "palert16"])
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    edits=st.lists(st.tuples(st.integers(4, 40), st.integers(0, 255)), max_size=4), cut=st.integers(0, 400)
)
def test_a_damaged_packet_is_refused_or_harmless(kind, edits, cut):
    packet = bytearray(packets(kind, rest(1))[0])
    for at, value in edits:
        packet[at] = value
    meter = analyst(kind, **{"check_crc": False} if kind == "palert16" else {})
    assert meter.study(bytes(packet[: max(41, len(packet) - cut)])).intensities == []
