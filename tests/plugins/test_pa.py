"""The `pa` output in a whole gateway: its three ways out, the amplifier and the fire alarm."""

import asyncio
import json
import socket
import ssl
import subprocess
import threading
import time
import wave
from itertools import pairwise

import numpy as np
import pytest
import soundfile
import soxr
from click.testing import CliRunner

from fakes.pa import FakeSpeaker, RtpReceiver
from gateway.api import Confirmed, EntryChanged, EntryState, Intensity, Mode, Observed
from gateway.cli import main
from gateway.testing.harness import running, until
from gateway.testing.modbus import FakePlc
from gateway.testing.output_suite import Device, OutputSuite
from gateway.testing.telegrams import make_report
from gateway_plugins.outputs.pa import alsa, audio
from gateway_plugins.outputs.pa.settings import Voice
from rig import shared_threads_taken
from support import corpus, program

NAMES = sorted(Voice().sound_names())
PATTERNS = {name: str(number) for number, name in enumerate(NAMES, 1)}
SHORT = 'sounds = { chime_strong = "beep.wav", ja_plain = "beep.wav" }\n'
ONCE = "channels.voice = { repeat_s = 0 }\n"
PASSWORD = "open sesame"


def config(entry, more=""):
    return f"""
[sites.plant]
latitude = 33.84
longitude = 132.77
area = "621"
arv400 = 1.5

[rules.broadcast]
site = "plant"
channels = ["hall.voice"]
min_intensity = "4"
drills = true

[outputs.hall]
plugin = "pa"
retry_s = 0.05
poll_s = 0.05
{entry}
{more}
"""


def rtp(address):
    return f'via = "rtp"\nconnect = "{address}"\n'


def speaker_for(make, **options):
    clips = PATTERNS.values() if make == "toa" else [f"{name}.wav" for name in NAMES]
    options.setdefault("auth", "hmac" if make == "algo" else "digest")
    return FakeSpeaker(make, clips, password=PASSWORD, **options)


def speaker_entry(make, speaker):
    entry = f'via = "{make}"\nconnect = "{speaker.address}"\npassword = {{ file = "password" }}\n'
    return entry + "".join(f"patterns.{name} = {it}\n" for name, it in PATTERNS.items() if make == "toa")


def played(speaker):
    names = {number: name for name, number in PATTERNS.items()}
    return [names.get(clip, clip.removesuffix(".wav")) for clip in speaker.played]


def own_faults(gw):
    return [name for name in gw.faults if name.startswith("outputs.hall")]


def quake(**fields):
    return make_report(**{"level": Intensity.SIX_LOWER, "lead_s": 0} | fields)


def plc_entry(plc):
    return f"""
[outputs.plc]
plugin = "modbus"
connect = "{plc.address}"
poll_s = 0.05
channels.amplifier = {{ coil = 0 }}
inputs.fire = {{ coil = 1 }}
"""


@pytest.fixture(autouse=True)
def operators_files(tmp_path):
    soundfile.write(tmp_path / "beep.wav", 0.5 * np.sin(np.arange(1764) / 7), 44100)
    (tmp_path / "password").write_text(PASSWORD + "\r\n")


class SpeakerDevice(Device):
    channel = "voice"
    speaker = None

    async def start(self):
        self.speaker = self.speaker or speaker_for("toa")
        self.booted_at = len(self.speaker.played)
        await self.speaker.start()

    async def stop(self):
        await self.speaker.stop()
        await asyncio.sleep(0.1)  # an outage that no poll sees is only made good by the next repeat

    def settings(self):
        entry = speaker_entry("toa", self.speaker)
        return f'plugin = "pa"\n{entry}sounds.chime_strong = "beep.wav"\n'

    def alarms(self):
        return sum(name.startswith("chime") for name in played(self.speaker))

    def is_on(self):
        return played(self.speaker)[self.booted_at :][-1:] in (["ja_drill"], ["chime_strong"], ["ja_plain"])

    def behave(self, behaviour):
        self.speaker.behaviour = behaviour

    def text(self):
        return " ".join(played(self.speaker)).rpartition("stop")[2]


class TestSpeaker(OutputSuite):
    device_class = SpeakerDevice


class RtpDevice(Device):
    channel = "voice"
    not_applicable = dict.fromkeys(["absent", "mute", "refuse", "junk", "reboot"], "RTP is never answered")

    async def start(self):
        self.receiver = await RtpReceiver().__aenter__()

    async def stop(self):
        await self.receiver.__aexit__()

    def settings(self):
        return 'plugin = "pa"\n' + rtp(self.receiver.address)

    def begun(self):
        openings = {audio.shipped(name, audio.PCMU)[:160]: name for name in NAMES}
        return [openings[it.audio] for it in self.receiver.packets if it.audio in openings]

    def alarms(self):
        return self.begun().count("chime_strong")

    def is_on(self):
        return self.begun()[-1:] in (["ja_drill"], ["chime_strong"], ["ja_plain"])

    def text(self):
        return "".join(self.begun()[-1:])


class TestRtp(OutputSuite):
    device_class = RtpDevice


def udp_port_pair():
    """An even port for RTP whose neighbour is free for RTCP."""
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as first, socket.socket(type=socket.SOCK_DGRAM) as second:
            first.bind(("127.0.0.1", 0))
            try:
                second.bind(("127.0.0.1", first.getsockname()[1] ^ 1))
            except OSError:
                continue
            return first.getsockname()[1] & ~1


def is_bound(port):
    with open("/proc/net/udp") as table:
        return any(line.split()[1].endswith(f":{port:04X}") for line in table)


@pytest.mark.parametrize(("codec", "payload_type"), [("pcmu", 0), ("pcma", 8)])
async def test_ffmpeg_decodes_the_stream_back_to_the_clip(tmp_path, codec, payload_type):
    port = udp_port_pair()
    (tmp_path / "in.sdp").write_text(f"v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP {payload_type}\n")
    options = "-v error -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -probesize 32 -i in.sdp"
    ffmpeg = await asyncio.create_subprocess_exec(
        program("ffmpeg"), *f"{options} -t 0.8 -f s16le -".split(), cwd=tmp_path, stdout=subprocess.PIPE
    )
    try:
        await until(lambda: is_bound(port))
        entry = rtp(f"127.0.0.1:{port}") + f'codec = "{codec}"\nchannels.voice = {{ chime = false }}'
        async with running(config(entry), tmp_path) as gw, asyncio.timeout(30):
            gw.deliver(quake())
            got = np.frombuffer(await ffmpeg.stdout.readexactly(12800), "<i2") / 32768
    finally:
        if ffmpeg.returncode is None:
            ffmpeg.kill()
        await ffmpeg.communicate()
    clip = soxr.resample(*soundfile.read(audio.SHIPPED / "ja_plain.wav"), 8000)[: len(got)]
    assert 10 * np.log10(np.sum(clip**2) / np.sum((got - clip) ** 2)) > 30


async def test_packets_are_numbered_stamped_and_never_early(tmp_path):
    async with RtpReceiver() as receiver, running(config(rtp(receiver.address) + SHORT), tmp_path) as gw:
        began = time.monotonic()
        gw.deliver(quake())
        await until(lambda: len(receiver.packets) > 25)
    packets = receiver.packets
    assert packets[0].marker and {(it.source, it.payload_type, len(it.audio)) for it in packets} == {
        (packets[0].source, 0, 160)
    }
    for before, after in pairwise(packets):
        assert (after.sequence - before.sequence) % 2**16 == 1
        assert after.timestamp - before.timestamp == 160 or after.marker
    assert all(it.received >= began + 0.02 * number - 0.005 for number, it in enumerate(packets))


async def test_multicast_leaves_by_the_chosen_interface(tmp_path):
    group = "239.255.77.1"
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind((group, 0))
        membership = socket.inet_aton(group) + socket.inet_aton("127.0.0.1")
        listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        listener.setblocking(False)
        entry = rtp(f"{group}:{listener.getsockname()[1]}") + 'interface = "127.0.0.1"\nttl = 0'
        async with running(config(entry), tmp_path) as gw, asyncio.timeout(30):
            gw.deliver(quake())
            packet = await asyncio.get_running_loop().sock_recv(listener, 2000)
    assert packet[12:] == audio.shipped("chime_strong", audio.PCMU)[:160]


async def test_alsas_file_device_gets_the_clip_byte_for_byte(tmp_path):
    program("aplay")  # it brings the library
    capture = tmp_path / "card.raw"
    with wave.open(str(audio.SHIPPED / "chime_strong.wav")) as file:
        clip = file.readframes(file.getnframes())
    entry = f'via = "alsa"\ndevice = "file:\'{capture}\',raw"\nsounds.ja_plain = "beep.wav"\n{ONCE}'
    async with running(config(entry), tmp_path) as gw:
        gw.deliver(quake())
        await until(lambda: capture.exists() and capture.stat().st_size >= len(clip))
        assert gw.seen(Confirmed, lambda it: it.state.on) and not own_faults(gw)
    assert capture.read_bytes().startswith(clip)


async def test_a_missing_sound_card_is_named_and_confirms_nothing(tmp_path, capfd):
    program("aplay")
    async with running(config('via = "alsa"\ndevice = "no_such_card"'), tmp_path) as gw:
        gw.deliver(quake())
        await until(lambda: 'sound device "no_such_card": No such file' in str(gw.faults))
        assert not gw.seen(Confirmed)
    assert "ALSA lib" not in capfd.readouterr().err


async def test_the_amplifier_is_on_from_the_lead_in_to_the_end(tmp_path):
    async with FakePlc() as plc, RtpReceiver() as receiver:
        entry = rtp(receiver.address) + SHORT + ONCE + 'amplifier = "plc.amplifier"\nlead_in_s = 0.3'
        async with running(config(entry, plc_entry(plc)), tmp_path) as gw:
            await gw.until_state("outputs.plc", EntryState.READY)
            began = time.monotonic()
            gw.deliver(quake())
            await until(lambda: plc.coils[0])
            await until(lambda: not plc.coils[0])
    beep = audio.load(tmp_path / "beep.wav", audio.PCMU)
    assert receiver.audio == beep * 2 + audio.PCMU.pause()
    assert receiver.packets[0].received >= began + 0.3


async def test_the_reported_time_to_the_first_word_is_the_lead_in_and_the_chime_as_streamed(tmp_path):
    async with RtpReceiver() as receiver:
        async with running(config(rtp(receiver.address) + "lead_in_s = 0.2"), tmp_path) as gw:
            began = time.monotonic()
            gw.deliver(quake())
            word = audio.shipped("ja_plain", audio.PCMU)[:800]
            await until(lambda: word in receiver.audio)
        chime_s = receiver.audio.index(word) / audio.PCMU.rate
        assert receiver.packets[0].received >= began + 0.2
    (path := tmp_path / "slow.toml").write_text(config(rtp("127.0.0.1:9") + "lead_in_s = 4"))
    said = (await asyncio.to_thread(CliRunner().invoke, main, ["check", "-c", str(path)])).output
    assert f"first word comes {4 + chime_s:.1f} s after" in said


async def test_an_amplifier_that_a_rule_has_powered_needs_no_second_lead_in(tmp_path):
    prepare = '[rules.prepare]\nsite = "plant"\nchannels = ["plc.amplifier"]\nmin_intensity = "3"'
    clock = ShiftedClock()
    async with FakePlc() as plc, RtpReceiver() as receiver:
        entry = rtp(receiver.address) + 'amplifier = "plc.amplifier"\nlead_in_s = 10'
        async with running(config(entry, plc_entry(plc) + prepare), tmp_path, clock=clock) as gw:
            gw.deliver(quake(level=Intensity.THREE, lead_s=60))
            await gw.wait_for(Confirmed, lambda it: it.channel == "plc.amplifier" and it.state.on)
            await asyncio.sleep(0.05)
            clock.shift = 10
            gw.deliver(quake(serial=2, lead_s=60))
            await until(lambda: receiver.packets, timeout_s=9)


class ShiftedClock:
    shift = 0

    def time(self):
        return time.time()

    def monotonic(self):
        return time.monotonic() + self.shift


async def test_an_amplifier_held_when_the_gateway_died_is_let_go_although_the_speaker_is_gone(tmp_path):
    async with FakePlc() as plc, speaker_for("axis") as speaker:
        text = config(speaker_entry("axis", speaker) + 'amplifier = "plc.amplifier"', plc_entry(plc))
        async with running(text, tmp_path) as gw:
            gw.deliver(quake())
            await until(lambda: plc.coils[0])
            state = tmp_path / "data" / "state.json"
            held = await until(lambda: state.exists() and "linked" in (it := state.read_text()) and it)
        state.write_text(held)
        plc.coils[0] = True
        await speaker.stop()
        async with running(text, tmp_path):
            await until(lambda: not plc.coils[0])


async def test_a_fire_alarm_silences_it_and_the_alert_goes_on_afterwards(tmp_path):
    async with FakePlc() as plc, speaker_for("algo") as speaker:
        entry = speaker_entry("algo", speaker) + 'amplifier = "plc.amplifier"\nfire_alarm = "plc.fire"\n'
        async with running(
            config(entry + 'sounds.chime_strong = "beep.wav"', plc_entry(plc)), tmp_path
        ) as gw:
            gw.deliver(quake(lead_s=60))
            await until(lambda: "ja_plain" in played(speaker) and plc.coils[0])
            plc.coils[1] = True
            await until(lambda: not plc.coils[0] and "outputs.hall.fire_alarm" in gw.faults)
            gw.deliver(quake(serial=2, level=Intensity.SEVEN, lead_s=60))
            await until(lambda: "outputs.hall.voice" in gw.faults)
            assert played(speaker) == ["chime_strong", "ja_plain", "stop"]
            plc.coils[1] = False
            await until(lambda: played(speaker)[3:] and plc.coils[0] and not own_faults(gw))


async def test_jmas_observation_follows_the_announcement(tmp_path):
    telegram = corpus("xml/live/noto-2024_VXSE53.xml").read_bytes()
    async with speaker_for("algo") as speaker:
        speaker.clips |= {path.name for path in audio.SHIPPED.iterdir()}
        entry = speaker_entry("algo", speaker) + "channels.voice = { observed = true, repeat_s = 0 }\n"
        entry += SHORT.replace(" }", ', ja_observed_area = "beep.wav" }')
        async with running(config(entry), tmp_path) as gw:
            await gw.reload(config(entry).replace('"621"', '"390"'))  # which leaves the output running
            gw.deliver(telegram)
            observation = (await gw.wait_for(Observed)).observation
            gw.deliver(quake(event_id=observation.event_id))
            await until(lambda: speaker.played)
            gw.deliver(telegram)
            await until(lambda: len(speaker.played) >= 4)
    assert played(speaker) == ["chime_strong", "ja_plain", "ja_observed_area", "ja_class_7"]


async def test_a_missing_clip_is_reported_beforehand_and_costs_only_itself(tmp_path):
    async with speaker_for("axis") as speaker:
        speaker.clips.remove("chime_strong.wav")
        async with running(config(speaker_entry("axis", speaker)), tmp_path) as gw:
            await until(lambda: gw.faults.get("outputs.hall.clips") == "the speaker lacks chime_strong.wav")
            gw.deliver(quake())
            await until(lambda: played(speaker) == ["ja_plain"])


@pytest.mark.parametrize(("second", "order"), [(Intensity.FOUR, "AB"), (Intensity.SEVEN, "BA")])
async def test_a_false_alarm_under_two_ids_is_taken_back_whichever_was_played(tmp_path, second, order):
    async with speaker_for("axis") as speaker:
        text = config(speaker_entry("axis", speaker) + SHORT + ONCE)
        async with running(text, tmp_path) as gw:
            gw.deliver(quake(event_id="A", lead_s=20))
            await until(lambda: "ja_plain" in played(speaker))
            speaker.played.clear()
            gw.deliver(quake(event_id="B", level=second, lead_s=20))
            await until(lambda: "ja_plain" in played(speaker))
            for event_id in order:
                gw.deliver(make_report(event_id=event_id, serial=9, cancelled=True))
            await until(lambda: "ja_cancel" in played(speaker))


async def test_a_speaker_whose_status_cannot_be_understood_still_plays(tmp_path):
    async with speaker_for("toa") as speaker:
        speaker.status = "strange"
        text = config(speaker_entry("toa", speaker) + SHORT)
        async with running(text, tmp_path) as gw:
            await until(lambda: "is this the right make" in str(gw.faults))
            gw.deliver(quake())
            await until(lambda: "ja_plain" in played(speaker))


async def test_a_speaker_that_is_too_busy_to_be_polled_finishes_its_announcement(tmp_path):
    async with speaker_for("toa") as speaker:
        speaker.status = "mute_once_playing"
        entry = speaker_entry("toa", speaker) + ONCE + 'timeout_s = 0.7\nsounds.ja_plain = "beep.wav"'
        async with running(config(entry), tmp_path) as gw:
            await gw.until_state("outputs.hall", EntryState.READY)
            gw.deliver(quake())
            await until(lambda: "ja_plain" in played(speaker))
            await until(lambda: "no answer" in gw.faults.get("outputs.hall", ""))


async def test_a_speaker_that_is_switched_off_is_named_with_the_cause(tmp_path):
    async with speaker_for("axis") as speaker:
        text = config(speaker_entry("axis", speaker))
    async with running(text, tmp_path) as gw:
        reason = await until(lambda: gw.faults.get("outputs.hall"))
    assert reason == f"cannot reach {speaker.address}: the connection failed: Connection refused"


async def test_a_stream_starts_while_a_dead_name_server_holds_the_shared_threads(tmp_path):
    async with RtpReceiver() as receiver, running(config(rtp(receiver.address)), tmp_path) as gw:
        await gw.until_state("outputs.hall", EntryState.READY)
        with shared_threads_taken():
            gw._gateway.entries["outputs.hall"].lost("the cable was pulled")
            await until(lambda: gw.seen(EntryChanged, lambda it: "cable" in it.detail))
            gw.deliver(quake())
            await until(lambda: receiver.packets)


async def test_a_hung_sound_card_costs_one_thread_that_does_not_keep_the_gateway_from_exiting(monkeypatch):
    program("aplay")
    hung, threads = threading.Event(), []
    monkeypatch.setattr(
        alsa._Card, "open", lambda _: threads.append(threading.current_thread()) or hung.wait(30)
    )
    card = alsa.Alsa({}, "null")
    try:
        for _ in range(3):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(card.open(), 0.05)
        await until(lambda: threads)
        assert [thread.daemon for thread in threads] == [True]
    finally:
        hung.set()


async def test_a_drill_whose_wording_is_missing_plays_nothing(tmp_path):
    async with speaker_for("toa") as speaker:
        speaker.clips.remove(PATTERNS["ja_drill"])
        async with running(config(speaker_entry("toa", speaker) + SHORT), tmp_path) as gw:
            gw.deliver(quake(mode=Mode.DRILL))
            await until(lambda: "outputs.hall.sound.ja_drill" in gw.faults)
            gw.deliver(quake(level=Intensity.FOUR))
            await until(lambda: "chime_weak" in played(speaker))
    assert [name for name in played(speaker) if name != "stop"] == ["chime_weak"]


@pytest.mark.parametrize(("make", "auth"), [("toa", "digest"), ("axis", "basic"), ("algo", "hmac")])
async def test_each_make_plays_and_stops_only_with_the_right_password(tmp_path, make, auth):
    async with speaker_for(make, auth=auth) as speaker:
        text = config(speaker_entry(make, speaker) + f'auth = "{auth}"\nsounds.chime_strong = "beep.wav"')
        (tmp_path / "password").write_text("wrong horse")
        async with running(text, tmp_path) as gw:
            await until(lambda: "refused the log-in" in str(gw.faults))
            assert "horse" not in repr(gw.events) + json.dumps(gw.status())
        (tmp_path / "password").write_text(PASSWORD, "utf-8-sig")
        async with running(text, tmp_path) as gw:
            gw.deliver(quake())
            await until(lambda: "ja_plain" in played(speaker))
            gw.deliver(make_report(serial=2, cancelled=True))
            await until(lambda: played(speaker)[:4] == ["chime_strong", "ja_plain", "stop", "ja_cancel"])


async def test_https_accepts_only_the_pinned_certificate(tmp_path):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key -out cert"
    subprocess.run([program("openssl"), *make.split()], cwd=tmp_path, check=True, capture_output=True)
    show = "openssl x509 -in cert -noout -fingerprint -sha256"
    pin = subprocess.check_output(show.split(), cwd=tmp_path, text=True).partition("=")[2].strip()
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    async with speaker_for("algo", tls=tls) as speaker:
        entry = speaker_entry("algo", speaker)
        async with running(config(entry + f'fingerprint = "{"0" * 64}"'), tmp_path) as gw:
            await until(lambda: "another fingerprint" in str(gw.faults))
            await gw.reload(config(entry + f'fingerprint = "{pin}"'))
            gw.deliver(quake())
            await until(lambda: speaker.played)


ALSA = 'via = "alsa"\ndevice = "null"\n'
TOA = 'via = "toa"\nconnect = "127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (ALSA + 'sounds.ja_drill = "beep.wav"', "sounds.ja_drill.*cannot be replaced"),
        (ALSA + 'sounds.en_test_end = "beep.wav"', "sounds.en_test_end.*cannot be replaced"),
        (ALSA + 'sounds.chime = "beep.wav"', "no channel plays this; they play chime_strong"),
        (ALSA + 'sounds.ja_plain = "password"', "sounds.ja_plain.*is not a WAV file"),
        (ALSA + 'codec = "pcma"', 'codec.*no meaning with via = "alsa"'),
        (ALSA + 'channels.voice = { station = "1" }', "station.*needs observed"),
        ('via = "alsa"\ndevice = "file:|true"', "device.*not the name of a playback device"),
        ('via = "rtp"', "connect.*is missing"),
        (TOA + "patterns.ja_plain = 1", "needs a pattern number for chime_strong"),
        (TOA + "".join(f"patterns.{name} = 1\n" for name in NAMES), "pattern 1 already holds"),
        (TOA + 'auth = "basic"', "password.*is missing"),
        (TOA + 'fingerprint = "ab:cd"', "fingerprint.*64 hexadecimal"),
        (ALSA + 'amplifier = "box.amplifier"', "amplifier"),
    ],
)
async def test_bad_settings_are_refused_with_the_cause(tmp_path, entry, cause):
    with pytest.raises(ValueError, match=cause):
        async with running(config(entry), tmp_path):
            pass


@pytest.mark.parametrize(("lead_in", "advice"), [("1", None), ('"３"', "first word comes 3.9 s after")])
def test_a_slow_first_word_is_pointed_out(tmp_path, lead_in, advice):
    (tmp_path / "gateway.toml").write_text(config(ALSA + f"lead_in_s = {lead_in}"))
    result = CliRunner().invoke(main, ["check", "-c", str(tmp_path / "gateway.toml")])
    assert result.exit_code == 0
    assert advice in result.output if advice else "first word" not in result.output
