"""A real NATS cluster on loopback, and a hub that is written from the documented format alone."""

import asyncio
import base64
import json
import os
import struct
import time
import zlib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import nats
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from nats.aio.msg import Msg

from gateway.model.report import Report
from gateway.settings.fields import Address
from gateway.testing.harness import until


class NatsCluster:
    """Nodes of the `nats-server` at `program`, used with `async with`. `config` is added to each one's."""

    def __init__(self, program: str, folder: Path, nodes: int = 3, config: str = "") -> None:
        self.addresses: list[Address] = []
        """Where clients reach each node."""
        self.pids: dict[int, int] = {}
        """The process of each node that runs."""
        self._program, self._folder, self._nodes, self._config = program, folder, nodes, config
        self._routes: list[str] = []
        self._processes: dict[int, asyncio.subprocess.Process] = {}

    async def __aenter__(self) -> Self:
        try:
            for node in range(self._nodes):
                await self.start(node)
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        for node in list(self._processes):
            await self.kill(node)

    async def start(self, node: int) -> None:
        """Start a node, on its old port if it was killed, and wait until it has joined the others."""
        known = node < len(self.addresses)
        config, log = (self._folder / f"nats-{node}.{ending}" for ending in ("conf", "log"))
        routes = [route for other, route in enumerate(self._routes) if other != node]
        cluster = f'cluster {{ name: test, listen: "127.0.0.1:-1", routes: {json.dumps(routes)} }}'
        config.write_text(
            f'listen: "{self.addresses[node] if known else "127.0.0.1:-1"}"\n'
            f"{cluster if self._nodes > 1 else ''}\n{self._config}"
        )
        with log.open("wb") as file:
            process = await asyncio.create_subprocess_exec(self._program, "-c", config, stderr=file)
        self._processes[node], self.pids[node] = process, process.pid

        def port(of: str) -> int:
            rest = log.read_text().partition(f"Listening for {of} connections on 127.0.0.1:")[2]
            return int(rest.split()[0]) if "\n" in rest else 0

        await until(lambda: port("client") or process.returncode is not None)
        assert process.returncode is None, log.read_text()
        self.addresses[node : node + 1] = [Address("127.0.0.1", port("client"))]
        if self._nodes > 1:
            self._routes[node : node + 1] = [f"nats://127.0.0.1:{await until(lambda: port('route'))}"]
            await until(lambda: log.read_text().count("Route connection created") >= len(self.pids) - 1)

    async def kill(self, node: int) -> None:
        """End a node as a power cut would."""
        del self.pids[node]
        process = self._processes.pop(node)
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


class FakeHub:
    """A hub of the fleet "main" that answers any terminal. Each `start` is a new run under the same key."""

    def __init__(self) -> None:
        self._key = Ed25519PrivateKey.generate()
        self._public = self._key.public_key().public_bytes_raw()
        self.public = _key_text(self._public)
        """Its public key, for a terminal's `hubs`."""
        self.heard: list[tuple[str, bytes]] = []
        """Every message that terminals sent, with its subject."""
        self.ahead_s = 0.0
        """Added to its stamps, as if that much time had passed."""
        self.catch_up: dict[int, Any] = {}
        """The current reports, which its answers carry."""
        self._run, self._number, self._began = os.urandom(16), 0, time.monotonic()

    async def start(self, broker: Address) -> None:
        """Connect, and send a beacon every 0.1 s."""
        self._run, self._number, self._began = os.urandom(16), 0, time.monotonic()
        self._client = await nats.connect(f"nats://{broker}", allow_reconnect=False)
        await self._client.subscribe("eewgw.main.hubs", cb=self._hear)
        await self._client.subscribe(f"eewgw.main.hub.{self.public}", cb=self._hear)
        await self._client.flush()
        self._beacons = asyncio.create_task(self._beat())

    async def stop(self) -> None:
        """Disconnect."""
        self._beacons.cancel()
        await self._client.close()

    def seal(self, body: dict[str, Any] | Report, terminal: str = "") -> bytes:
        """A signed message for every terminal, or for the one with that public key."""
        if isinstance(body, Report):
            body = {"news": {"raw": "", "mode": body.mode, "report": asdict(body)}}
        self._number += 1
        stamp = time.monotonic() - self._began + self.ahead_s
        signed = b"EEWF\x01" + self._public + self._run + struct.pack("!Qd", self._number, stamp)
        signed += zlib.compress(json.dumps(body).encode())
        return signed + self._key.sign(_subject(terminal).encode() + b"\0" + signed)

    async def publish(self, message: bytes, terminal: str = "") -> None:
        """Put any bytes on the broker."""
        await self._client.publish(_subject(terminal), message)

    async def _beat(self) -> None:
        while self._client.is_connected:
            await self.publish(self.seal({"heartbeat_s": 0.1}))
            await asyncio.sleep(0.1)

    async def _hear(self, message: Msg) -> None:
        self.heard.append((message.subject, message.data))
        if challenge := json.loads(zlib.decompress(message.data[69:-64])).get("challenge"):
            terminal = _key_text(message.data[5:37])
            answer = {"answers": challenge, "heartbeat_s": 0.1, "catch_up": self.catch_up}
            await self.publish(self.seal(answer, terminal), terminal)


def _subject(terminal: str) -> str:
    return f"eewgw.main.terminal.{terminal}" if terminal else "eewgw.main.terminals"


def _key_text(key: bytes) -> str:
    return "pub1-" + base64.b32encode(key + struct.pack("!I", zlib.crc32(key))[1:]).decode().lower()
