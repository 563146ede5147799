"""What the trials of a hub and a terminal share."""

import json
import time
import zlib

import nats

from fakes.fleet import FakeHub
from gateway.api import Measurement, Mode
from gateway.testing.telegrams import make_report
from gateway_plugins.common.fleet.envelope import Notary
from gateway_plugins.common.fleet.keys import FleetKey


def body_of(message):
    return json.loads(zlib.decompress(message[69:-64]))


def terminal_table(connect, hub):
    keys = f'connect = {connect}, key.file = "fleet.key", hubs.a = "{hub.public}"'
    return f'sources.x = {{ plugin = "hub", {keys}, test_channels = ["device.stop"] }}\n'


class _Hub(FakeHub):
    answering = True

    async def _hear(self, message):
        if self.answering:
            await super()._hear(message)

    async def send(self, body, age_s=0):
        self.ahead_s -= age_s
        message = self.seal(body)
        self.ahead_s += age_s
        await self.publish(message)

    def statuses(self):
        return [status for _, message in self.heard if (status := body_of(message).get("status"))]


async def as_terminal(gateway, stack, more=""):
    """Makes the gateway a terminal, and returns its hub."""
    await (hub := _Hub()).start(gateway.broker)
    stack.push_async_callback(hub.stop)
    await gateway.add(stack, terminal_table(f'"{gateway.broker}"', hub) + more)
    await gateway.process.ready("sources.x")
    return hub


async def listening(gateway, stack):
    """A client of the broker, and all that is sent to the terminals of the fleet "down"."""
    client, heard = await nats.connect(f"nats://{gateway.broker}"), []
    stack.push_async_callback(client.close)

    async def hear(message):
        heard.append(body_of(message.data))

    for subject in ("eewgw.down.terminals", "eewgw.down.terminal.*"):
        await client.subscribe(subject, cb=hear)
    await client.flush()
    return client, heard


async def as_hub(gateway, stack):
    """Makes the gateway a hub. Returns a function that sends as its terminal, and what that hears."""
    client, heard = await listening(gateway, stack)
    await gateway.add(stack, gateway.hub_table)
    await gateway.process.ready("outputs.fleet")
    notary = Notary(FleetKey((gateway.folder / "fleet.key").read_text()), time)

    async def send(body, to="hubs"):
        subject = f"eewgw.down.{to}"
        await client.publish(subject, notary.seal(subject, zlib.compress(json.dumps(body).encode())))

    return send, heard


def reading(meter, age_s=0):
    place = {"latitude": 33.84, "longitude": 132.77, "amplification": 1}
    return Measurement(meter=meter, time=time.time() - age_s, intensity=0, **place)


def harmless(event_id):
    return make_report(event_id=event_id, mode=Mode.TEST)
