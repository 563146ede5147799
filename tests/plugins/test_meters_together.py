"""Meters on real sockets, shared over a real broker, and announced by a speaker."""

import time
from contextlib import AsyncExitStack

import numpy as np
import pytest
import soundfile

from fakes.pa import FakeSpeaker
from fakes.seismometer import FakePalert, palert_packets
from fleet_support import Member, WrongClock, cluster, hub_table, terminal_table
from gateway.api import EntryState, Measured, Observed
from gateway.testing.harness import running, until
from gateway_plugins.outputs.pa import audio
from plant import SITE, edges, rule, wired

REST = np.random.default_rng(0).normal((0, 0, 980), 0.1, (400, 3))
QUAKE = np.vstack([REST, REST + np.outer(np.sin(np.arange(400) * np.pi / 50), (130, 0, 0))]).tolist()
ONSITE = '[forecasts.meters]\nplugin = "onsite"\n'
METER = '[sources.roof]\nplugin = "seismometer"\nformat = "palert"\nconnect = "{}"\nsilence_s = 600\n'
HALL = """
[outputs.hall]
plugin = "pa"
via = "axis"
connect = "{}"
password = {{ file = "password" }}
timeout_s = 15
channels.voice = {{ observed = true, station = "roof", repeat_s = 0, chime = false }}
sounds = {{ ja_plain = "beep.wav", ja_observed_here = "beep.wav" }}
[rules.tell]
site = "plant"
channels = "hall.voice"
min_intensity = "5-"
"""


@pytest.mark.parametrize("wrong_by_s", [0, -3600])
async def test_a_neighbours_meter_backs_ours_which_is_announced(tmp_path, plc, monkeypatch, wrong_by_s):
    for limit in ("FRESH_S", "QUIET_S"):  # the shaking lasts until the test ends it
        monkeypatch.setattr(f"gateway.alarm.meters.{limit}", 200.0)
    hub, here, there = (Member.make(tmp_path, name) for name in ("east", "here", "there"))
    hub.enrol(here, "--meter", "roof", 33.84, 132.77)
    hub.enrol(there, "--meter", "roof", 33.87, 132.77)
    soundfile.write(here.folder / "beep.wav", 0.5 * np.sin(np.arange(1764) / 7), 44100)
    (here.folder / "password").write_text("open sesame")
    clips = [it.name for it in audio.SHIPPED.iterdir()]
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        nodes = (await enter(cluster(tmp_path))).addresses
        ours, theirs = await enter(FakePalert()), await enter(FakePalert())
        speaker = await enter(FakeSpeaker("axis", clips, password="open sesame", auth="digest"))
        await enter(running(hub_table(nodes), hub.folder))
        fleet = terminal_table(nodes, {"east": hub}, "share_meters = true")
        config = wired(plc, rule(min_intensity='"5-"')) + ONSITE + HALL.format(speaker.address)
        gw = await enter(running(config + fleet + METER.format(ours.address), here.folder))
        config = SITE.replace("33.84", "33.87") + fleet + METER.format(theirs.address)
        neighbour = await enter(running(config, there.folder, clock=WrongClock(wrong_by_s)))
        for terminal in (gw, neighbour):
            await terminal.until_state("sources.hub", EntryState.READY)
        await until(lambda: ours.modes and theirs.modes)

        ours.send(b"".join(palert_packets(QUAKE, int(time.time()))))
        await neighbour.wait_for(Measured, lambda it: it.measurement.intensity > 5)
        assert not gw.status()["alerts"], "our own meter came back from the hub as a second one"
        theirs.send(b"".join(palert_packets(QUAKE, int(time.time()))))
        await gw.wait_for(Measured, lambda it: it.source == "hub" and it.measurement.intensity > 5)
        await until(lambda: edges(plc) == [True] and speaker.played)

        monkeypatch.setattr("gateway.alarm.meters.QUIET_S", 0.1)
        ours.send(b"junk" * 100)  # any event lets the timers see that
        await until(lambda: speaker.played[-2:] == ["ja_observed_here.wav", "ja_class_5_upper.wav"])
        assert set(speaker.played[:-2]) == {"ja_plain.wav"}
        assert len(gw.seen(Observed)) == 1, "the neighbour's meter of the same name was taken for ours"
