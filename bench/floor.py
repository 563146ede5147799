"""The least that a receiver can do: unframe, parse with lxml, write a coil with pymodbus."""

import asyncio
import sys

from lxml import etree
from pymodbus.client import AsyncModbusTcpClient


async def main(line_port: int, plc_port: int, coils: int = 1) -> None:
    plc = AsyncModbusTcpClient("127.0.0.1", port=plc_port)
    await plc.connect()
    reader, _writer = await asyncio.open_connection("127.0.0.1", line_port)
    while True:
        payload = await reader.readexactly(int((await reader.readexactly(10))[:8]))
        root = etree.fromstring(payload[20 + payload[9] :])
        for coil in range(coils):
            await plc.write_coil(coil, root[2][0].tag.endswith("Earthquake"))  # type: ignore[union-attr, arg-type]


asyncio.run(main(*map(int, sys.argv[1:])))
