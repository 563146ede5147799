"""What the tests of ANET and REIC share."""

from fakes.distributor import FakeDistributor
from gateway.api import Received
from gateway.testing.source_suite import TcpFeed
from gateway.testing.telegrams import xml_telegram

KEY = bytes(range(16))
SITE = '[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = "621"\narv400 = 1.5\n'


def entry(folder, plugin, servers, more="", *, password="open sesame", key=None):
    """A source's settings, without the table line. Its secrets are written to `folder`."""
    (folder / "password").write_text(password)
    if key:
        (folder / "key").write_text(key.hex())
        more += '\nkey = { file = "key" }'
    return f"""
plugin = "{plugin}"
connect = {[str(server) for server in servers]}
user = "plant01"
password = {{ file = "password" }}
retry_s = 0.02
{more}
"""


def config(*args, **kwargs):
    return f"{SITE}[sources.feed]{entry(*args, **kwargs)}"


def received(gateway):
    return [event for event in gateway.events if isinstance(event, Received)]


class DistributorFeed(TcpFeed):
    plugin = profile = cipher = None

    def __init__(self, folder):
        super().__init__(folder)
        self.secrets = {"key": KEY} if self.cipher else {}

    async def start(self):
        self.fake = await FakeDistributor(cipher=self.cipher, key=KEY, check_s=0.05).__aenter__()
        self.address = await self.relay_to(self.fake.address)

    async def stop(self):
        await self.fake.__aexit__()

    def settings(self, silence_s):
        more = f'profile = "{self.profile}"\nsilence_s = {silence_s}'
        return entry(self.folder, self.plugin, [self.address], more, **self.secrets)

    async def send(self, report):
        self.fake.send(xml_telegram(report))

    async def send_junk(self):
        self.fake.write(b"junk\xee\x57\x10\0\0\0\0\0\x10\0 and a frame that never ends")

    def spoil_key(self):
        self.secrets = {"key": KEY[::-1]} if self.cipher else {"password": "close sesame"}
        return KEY[::-1].hex() if self.cipher else "close sesame"
