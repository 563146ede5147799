import asyncio
import getpass
import json
import re
import socket
import subprocess
from contextlib import asynccontextmanager, suppress

import jinja2
import pytest

from fakes.mqtt import FakeBroker
from gateway.api import Confirmed, EntryState, Mode
from gateway.testing.harness import free_port, running, until
from gateway.testing.output_suite import OutputSuite
from messaging import ServerDevice, cancel, certificate, config, confirmed, quake
from support import program

ALARM, DRILL, SIGNAL, STATE = (f"eew/out/alarm/{leaf}" for leaf in ("alarm", "drill", "signal", "state"))
ONLINE = "eew/out/online"


class Broker(ServerDevice):
    fake_class = FakeBroker

    async def start(self):
        await super().start()
        self.booted = len(self.fake.messages)

    def settings(self):
        return f'plugin = "mqtt"\nconnect = "{self.fake.address}"'

    def raised(self, since=0):
        return [(it.topic, it.payload == b"ON") for it in self.fake.messages[since:]]

    def alarms(self):
        return sum(on for _, on in self.raised())

    def is_on(self):
        return any(dict(self.raised(self.booted)).values())

    def text(self):
        return self.fake.payloads("eew/device/alarm/state")[-1].decode()


class TestMqtt(OutputSuite):
    device_class = Broker


@asynccontextmanager
async def process(*command):
    started = await asyncio.create_subprocess_exec(
        *command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, limit=2**20
    )
    try:
        yield started
    finally:
        with suppress(ProcessLookupError):
            started.kill()
        await started.wait()


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.settings = f'plugin = "mqtt"\nconnect = "127.0.0.1:{self.port}"\n'

    def listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    @asynccontextmanager
    async def running(self, options="allow_anonymous true"):
        file = self.folder / "mosquitto.conf"
        file.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{options}\n"
        )
        async with process(program("mosquitto"), "-c", file):
            await until(self.listens)
            yield

    async def publish(self, topic, payload, *options):
        command = (program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(self.port), "-q", "1", *options)
        async with process(*command, "-t", topic, "-m", payload) as publisher:
            assert await publisher.wait() == 0

    @asynccontextmanager
    async def subscriber(self):
        """What mosquitto_sub prints, by topic. It has all the retained messages when this begins."""
        heard = {}

        async def collect(lines):
            async for line in lines:
                topic, _, payload = line.decode().rstrip("\n").partition("\t")
                heard.setdefault(topic, []).append(payload)

        await self.publish("end-of-retained", "x", "-r")
        command = (program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(self.port), "-F", "%t\t%p")
        topics = ("-t", "eew/#", "-t", "homeassistant/#", "-t", "end-of-retained")
        async with process(*command, *topics) as started:
            collecting = asyncio.create_task(collect(started.stdout))
            await until(lambda: "end-of-retained" in heard)
            yield heard
            collecting.cancel()


@pytest.fixture
def mosquitto(tmp_path):
    return Mosquitto(tmp_path)


def entities(heard):
    """The entities' states, by the templates of the discovery message."""
    (topic,) = [topic for topic in heard if topic.endswith("/config")]
    assert re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic)
    states = {}
    for name, component in json.loads(heard[topic][-1])["components"].items():
        states[name] = heard.get(component["state_topic"], [None])[-1]
        if "value_template" in component and states[name]:
            template = jinja2.Template(component["value_template"], undefined=jinja2.StrictUndefined)
            states[name] = template.render(value_json=json.loads(states[name]))
    return states


@pytest.mark.parametrize("protocol", ['"5"', "5", '"3.1.1"'])
async def test_an_alarm_its_cancel_and_the_will_reach_a_subscriber(mosquitto, tmp_path, protocol):
    async with mosquitto.running(), mosquitto.subscriber() as heard:
        async with running(config(f"{mosquitto.settings}protocol = {protocol}"), tmp_path) as gateway:
            await gateway.until_state("outputs.out", EntryState.READY)
            await confirmed(gateway, quake())
            await confirmed(gateway, quake(serial=2))
            await confirmed(gateway, cancel())
        await until(lambda: heard.get(ONLINE, [""])[-1] == "offline")
    assert heard[ALARM] == ["OFF", "", "ON", "OFF"] and heard[DRILL] == heard[SIGNAL] == ["OFF"]
    statuses = [json.loads(state)["status"] for state in heard[STATE]]
    assert list(dict.fromkeys(statuses)) == ["off", "alarm", "cancelled"] and heard[ONLINE][0] == "online"


async def test_a_later_subscriber_gets_neither_an_old_alarm_nor_a_false_all_clear(mosquitto, tmp_path):
    async with mosquitto.running():
        async with running(config(mosquitto.settings), tmp_path) as gateway:
            await gateway.until_state("outputs.out", EntryState.READY)
            async with mosquitto.subscriber() as idle:
                assert idle[ALARM] == ["OFF"] and idle[ONLINE][0] == "online"
            await confirmed(gateway, quake())
        async with mosquitto.subscriber() as late:
            await until(lambda: late[ONLINE][-1] == "offline")
    assert ALARM not in late and STATE not in late


async def test_a_manual_rules_channel_gets_its_off_from_an_operator_only_and_keeps_it(mosquitto, tmp_path):
    text = config(mosquitto.settings).replace("hold_s = 600\nwait_for_final = false", 'release = "manual"')
    async with mosquitto.running():
        async with running(text, tmp_path) as gateway, mosquitto.subscriber() as heard:
            await gateway.until_state("outputs.out", EntryState.READY)
            await until(lambda: len(heard.get(ONLINE, ())) > 2)
            assert ALARM not in heard and gateway.status()["channels"]["out.alarm"]["unread"]
            await gateway.release("tell")
            await until(lambda: heard.get(ALARM) == ["OFF"])
        async with running(text, tmp_path) as gateway:
            await gateway.until_state("outputs.out", EntryState.READY)
            async with mosquitto.subscriber() as later:
                assert later[ALARM] == ["OFF"]


async def test_home_assistant_gets_everything_again_when_it_starts(mosquitto, tmp_path):
    async with mosquitto.running(), running(config(mosquitto.settings), tmp_path) as gateway:
        await gateway.until_state("outputs.out", EntryState.READY)
        await confirmed(gateway, quake())
        async with mosquitto.subscriber() as heard:
            await mosquitto.publish("homeassistant/status", "online")
            await until(lambda: heard.get(ALARM, [""])[-1] == "ON")
    (configs,) = [payloads for topic, payloads in heard.items() if topic.endswith("/config")]
    device = json.loads(configs[-1])
    assert len(configs) == 2 and device["availability_topic"] == ONLINE
    assert device["device"]["identifiers"] and device["origin"]["name"]
    assert len({it["unique_id"] for it in device["components"].values() if it["platform"]}) == 6
    states = entities(heard)
    assert (states["alarm_alarm"], states["alarm_class"]) == ("ON", "5-")
    assert states["alarm_arrival"].endswith("+09:00")


async def test_home_assistants_start_with_many_channels_keeps_the_link(mosquitto, tmp_path):
    channels = "".join(f"\nchannels.{name} = {{}}" for name in ["alarm", *(f"c{n}" for n in range(70))])
    async with mosquitto.running(), running(config(mosquitto.settings + channels), tmp_path) as gateway:
        await gateway.until_state("outputs.out", EntryState.READY)
        async with mosquitto.subscriber() as heard:
            await mosquitto.publish("homeassistant/status", "online")
            await until(lambda: "eew/out/c69/state" in heard)
        assert "offline" not in heard[ONLINE]


async def test_no_entity_looks_live_in_a_drill(mosquitto, tmp_path):
    async with (
        mosquitto.running(),
        mosquitto.subscriber() as heard,
        running(config(mosquitto.settings), tmp_path) as gateway,
    ):
        await until(lambda: SIGNAL in heard and any(topic.endswith("/config") for topic in heard))
        assert entities(heard)["alarm_class"] == "None"
        gateway.deliver(quake(mode=Mode.DRILL))
        await until(lambda: heard[DRILL][-1] == "ON")
        assert entities(heard) == {
            "alarm_alarm": "OFF",
            "alarm_drill": "ON",
            "alarm_signal": "OFF",
            "alarm_class": "None",
            "alarm_arrival": "None",
            "alarm_headline": "【訓練】緊急地震速報 plant 予想震度5弱",
        }


async def test_a_signal_is_no_alarm_and_any_name_makes_a_topic(mosquitto, tmp_path):
    settings = mosquitto.settings + 'channels = { alarm = {}, "生存 #1+" = {} }\ndiscovery = false'
    beat = '[signals.beat]\nwhen = "heartbeat"\nperiod_s = 0.2\nchannels = ["out.生存 #1+"]'
    async with (
        mosquitto.running(),
        mosquitto.subscriber() as heard,
        running(config(settings, more=beat), tmp_path),
    ):
        (topic,) = await until(lambda: [topic for topic in heard if "ON" in heard[topic]])
    assert re.fullmatch(r"eew/out/生存__1_\w{8}/signal", topic)
    assert not any(topic.startswith("homeassistant") for topic in heard)


async def test_a_restarted_broker_gets_the_running_alarm_and_the_device(mosquitto, tmp_path):
    async with running(
        config(mosquitto.settings).replace("poll_s = 0.05", "poll_s = 600"), tmp_path
    ) as gateway:
        async with mosquitto.running():
            await confirmed(gateway, quake(lead_s=None))
            await gateway.until_state("outputs.out", EntryState.READY)
        await gateway.until_state("outputs.out", EntryState.RETRYING)
        async with mosquitto.running():
            await gateway.until_state("outputs.out", EntryState.READY)
            async with mosquitto.subscriber() as heard:
                await until(lambda: any(topic.endswith("/config") for topic in heard))
                assert heard[DRILL] == ["OFF"] and ALARM not in heard


async def test_what_the_brokers_acl_denies_is_not_confirmed(mosquitto, tmp_path):
    (tmp_path / "acl").write_text(f"topic readwrite {ONLINE}\ntopic readwrite {STATE}\n")
    async with (
        mosquitto.running(f"allow_anonymous true\nacl_file {tmp_path}/acl"),
        running(config(mosquitto.settings), tmp_path) as gateway,
    ):
        gateway.deliver(quake())
        await until(lambda: f"{ALARM}: Not authorized" in gateway.faults.get("outputs.out.alarm", ""))
        await until(lambda: "outputs.out.discovery" in gateway.faults)
        assert not gateway.seen(Confirmed)


@pytest.mark.parametrize(
    ("password", "tls", "cause"),
    [
        ("s3cret-right", 'ca_file = "ca.pem"', None),
        ("s3cret-wrong", 'ca_file = "ca.pem"', "refused the connection: Not authorized"),
        ("s3cret-right", "tls = true", "certificate is not accepted"),
        ("s3cret-right", "", "check the port, tls and protocol"),
    ],
)
async def test_tls_and_log_in(mosquitto, tmp_path, caplog, password, tls, cause):
    certificate(tmp_path)
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "eew", "s3cret-right"], check=True
    )
    (tmp_path / "password").write_text(password)
    options = f"certfile {tmp_path}/server.pem\nkeyfile {tmp_path}/server.pem\npassword_file {tmp_path}/users"
    settings = f'{mosquitto.settings}user = "eew"\npassword = {{ file = "password" }}\n{tls}'
    async with mosquitto.running(options), running(config(settings), tmp_path) as gateway:
        if cause is None:
            await confirmed(gateway, quake())
        else:
            await until(lambda: cause in gateway.faults.get("outputs.out", ""))
    assert "s3cret" not in f"{gateway.events}{caplog.text}"


async def test_attempts_that_were_given_up_leave_no_connection_open(tmp_path):
    opened, closed = [], []

    async def ignore(reader, writer):
        opened.append(writer)
        with suppress(ConnectionError):
            await reader.read()
        closed.append(writer.close())

    async with await asyncio.start_server(ignore, "127.0.0.1", 0) as server:
        settings = (
            f'plugin = "mqtt"\nconnect = "127.0.0.1:{server.sockets[0].getsockname()[1]}"\ntimeout_s = 0.05'
        )
        async with running(config(settings), tmp_path):
            await until(lambda: len(opened) >= 4)
        await until(lambda: len(closed) == len(opened))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ('topic = "eew/#"', "topic: write a topic"),
        ('discovery_prefix = "$SYS"', "discovery_prefix: write a topic"),
        ('password = { env = "PATH" }', "user: is missing"),
    ],
)
async def test_bad_settings_are_named(mosquitto, tmp_path, setting, cause):
    with pytest.raises(ValueError, match=cause):
        async with running(config(mosquitto.settings + setting), tmp_path):
            pass
