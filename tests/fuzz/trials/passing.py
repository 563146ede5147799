"""Trials: what outputs keep of the messages that they pass on."""

import re
from types import SimpleNamespace

import pytest

from fakes.mqtt import FakeBroker
from fuzz.trials.kit import at, connect, feed, trial
from gateway.api import Mode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report
from gateway_plugins.outputs.mqtt.client import Publication
from gateway_plugins.outputs.mqtt.output import Mqtt
from gateway_plugins.outputs.mqtt.settings import MqttSettings

_STARTED = b"\x30\x1d\x00\x14homeassistant/status\x00online"  # a PUBLISH of MQTT 5


@trial
async def passed_telegrams(gateway, stack):
    """`udp_sender` remembers with the same class."""
    relay = f'plugin = "relay", listen = {at("extra")}, tests = true, silence_s = 600'
    await gateway.add(stack, f"outputs.x = {{ {relay} }}")
    await gateway.process.ready("outputs.x")
    receiver, _ = await connect(stack, "extra", b"00000003ENchk")
    await receiver.readuntil(b"ENCHK")
    reports = [make_report(event_id="passed", mode=Mode.TEST, serial=n) for n in range(1, 4098)]

    async def passed():
        return int(re.search(rb"(\d+)<", (await receiver.readuntil(b"</Serial>"))[-20:])[1])

    for first in range(0, len(reports), 100):
        await feed(stack, *(some := reports[first : first + 100]))
        assert [await passed() for _ in some] == [it.serial for it in some]
    await feed(stack, reports[1], reports[0])
    assert await passed() == 1


def _announcements(broker):
    return sum(it.topic.endswith("/config") for it in broker.messages)


@trial
async def mqtt_incoming(gateway, stack):
    """Home Assistant starts 100 times before the broker has confirmed the answer to its first start."""
    broker = await stack.enter_async_context(FakeBroker())
    keys = f'plugin = "mqtt", connect = "{broker.address}", channels.a = {{}}'
    await gateway.add(stack, f"outputs.x = {{ {keys} }}")
    await until(lambda: broker.payloads("eew/x/a/signal"), 30)
    await gateway.alarm_ms()  # by when it has subscribed
    (link,) = broker._links
    link.transport.write(_STARTED * 100)
    await until(lambda: _announcements(broker) - 1 + gateway.process.log.count("queue is full") == 100)
    assert _announcements(broker) - 1 in (8, 9)  # one may have left the queue before it was full


@trial
async def mqtt_outgoing(gateway, stack):
    broker = await stack.enter_async_context(FakeBroker())
    settings = MqttSettings(connect=broker.address, discovery=False, channels={"a": {}})
    output = Mqtt(settings, SimpleNamespace(name="x", lost=lambda reason: None))
    await output.open()
    stack.push_async_callback(output.close)
    await output._client.publish_all([Publication("a", b"")] * 256)
    with pytest.raises(ConnectionError):
        await output._client.publish_all([Publication("a", b"")] * 257)
    await until(lambda: len(broker.messages) == 512)
