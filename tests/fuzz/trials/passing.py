"""Trials: what outputs keep of the messages that they pass on."""

import logging
import re
from unittest.mock import patch

from fakes.mqtt import FakeBroker
from fuzz.trials.kit import at, connect, feed, trial
from gateway.api import Mode
from gateway.testing.harness import until
from gateway.testing.telegrams import make_report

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


async def _with_broker(gateway, stack, channels):
    """Returns the broker, once it has the state of every channel."""
    broker = await stack.enter_async_context(FakeBroker())
    keys = ", ".join(f"channels.c{n} = {{}}" for n in range(channels))
    await gateway.add(stack, f'outputs.x = {{ plugin = "mqtt", connect = "{broker.address}", {keys} }}')
    await until(lambda: sum(it.topic.endswith("/signal") for it in broker.messages) >= channels, 30)
    return broker


def _announcements(broker):
    return sum(it.topic.endswith("/config") for it in broker.messages)


@trial
async def mqtt_incoming(gateway, stack):
    """Home Assistant starts 100 times before the broker has confirmed the answer to its first start."""
    broker = await _with_broker(gateway, stack, 1)
    await gateway.alarm_ms()  # by when it has subscribed
    (link,) = broker._links
    link.transport.write(_STARTED * 100)
    await until(lambda: _announcements(broker) - 1 + gateway.process.log.count("queue is full") == 100)
    assert _announcements(broker) - 1 in (8, 9)  # one may have left the queue before it was full


@trial
async def mqtt_outgoing(gateway, stack):
    """When Home Assistant starts, four messages go out for each channel."""
    broker = await _with_broker(gateway, stack, 70)
    await gateway.alarm_ms()
    (link,) = broker._links
    stack.enter_context(patch.object(logging.getLogger("asyncio"), "disabled", True))  # of the broker's end
    link.transport.write(_STARTED)
    await until(lambda: gateway.records("entry", "the connection to the broker was lost"))
    await until(lambda: len(broker.payloads("eew/x/c69/signal")) == 2)
