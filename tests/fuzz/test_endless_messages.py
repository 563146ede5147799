"""What once let a broker take all of the gateway's memory. Each is also a trial of `make fuzz`."""

from contextlib import AsyncExitStack

import pytest

from fleet_support import command
from fuzz.trials.kit import ENDLESS_MQTT, ENDLESS_NATS, babbler
from gateway.api import FaultChanged
from gateway.testing.harness import free_port, running

_MQTT = '[outputs.x]\nplugin = "mqtt"\ntls = false\ntimeout_s = 60\n'
_HUB = '[sources.x]\nplugin = "hub"\nkey.file = "fleet.key"\nhubs.a = "{}"\n'


@pytest.mark.parametrize(
    ("entry", "says"), [(_MQTT, {"opening": ENDLESS_MQTT}), (_HUB, ENDLESS_NATS)], ids=["mqtt", "nats"]
)
async def test_a_broker_whose_message_never_ends_is_cut_off(tmp_path, entry, says):
    public, port = command("key", tmp_path / "fleet.key").stdout.strip(), free_port()
    async with AsyncExitStack() as stack:
        await babbler(stack, port=port, **says)
        async with running(f'{entry.format(public)}connect = "127.0.0.1:{port}"\n', tmp_path) as gateway:
            await gateway.wait_for(FaultChanged, lambda fault: "larger than" in fault.reason)
