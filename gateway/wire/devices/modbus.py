"""Modbus requests over a device link.

pymodbus builds the frames. Its client is not used: that queues a write behind a poll, takes a wrong echo for
success, and cannot share a serial port.
"""

import struct
from functools import partial

from gateway.plugin.output import Refused
from gateway.wire.devices.link import DeviceLink
from gateway.wire.devices.tcp_link import TcpLink

_EXCEPTIONS = {
    1: "it does not have that function",
    2: "it does not have that address",
    3: "it does not take that value",
    4: "it has failed",
    6: "it is busy",
}
# A Modbus gateway answers with these for a unit that it cannot reach.
_UNREACHABLE = (10, 11)


class ModbusUnit:
    """One Modbus unit: Modbus TCP on a `numbered` `TcpLink`, and RTU on any other link.

    A Modbus exception raises `Refused`, and a reply that does not fit its request raises `ValueError`.
    """

    def __init__(self, link: DeviceLink, unit: int) -> None:
        # Imported here so that gateway.api stays light.
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        self._link = link
        self._unit = unit
        self._tcp = isinstance(link, TcpLink)
        self._framer = (FramerSocket if self._tcp else FramerRTU)(DecodePDU(is_server=False))
        self._transaction = 0

    async def write(self, function: int, address: int, value: int, *, poll: bool = False) -> None:
        """Write one coil (function 5 or 15) or register (6 or 16). Function 5 sends `value` as it is."""
        if function == 15:
            request = struct.pack(">BHHBB", function, address, 1, 1, bool(value))
        elif function == 16:
            request = struct.pack(">BHHBH", function, address, 1, 2, value)
        else:
            request = function.to_bytes() + address.to_bytes(2) + value.to_bytes(2)
        await self._ask(request, request[:5], 5, poll)

    async def read(self, function: int, address: int, count: int) -> list[int]:
        """Read coils (function 1), discrete inputs (2) or registers (3 or 4), as a poll."""
        size = (count + 7) // 8 if function <= 2 else count * 2
        request = struct.pack(">BHH", function, address, count)
        data = (await self._ask(request, bytes([function, size]), 2 + size, True))[2:]
        if function <= 2:
            return [data[index // 8] >> index % 8 & 1 for index in range(count)]
        return list(struct.unpack(f">{count}H", data))

    async def _ask(self, request: bytes, start: bytes, size: int, poll: bool) -> bytes:
        """Return the reply, which must begin with `start` and have `size` bytes."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        frame = self._framer.encode(request, self._unit, self._transaction)
        if self._tcp:
            reply = (await self._link.ask(frame, lambda it: _find_tcp(frame, it), poll=poll))[7:]
        else:
            reply = (await self._link.ask(frame, partial(self._find_rtu, start, size), poll=poll))[1:-2]
        if len(reply) == size and reply.startswith(start):
            return reply
        asked = f"function {request[0]} at address {int.from_bytes(request[1:3])}"
        if len(reply) != 2 or reply[0] != request[0] | 0x80:
            raise ValueError(f"unit {self._unit} answered {asked} with something else: {reply[:16].hex(' ')}")
        if reply[1] in _UNREACHABLE:
            raise ConnectionError(f"the Modbus gateway cannot reach unit {self._unit}")
        cause = _EXCEPTIONS.get(reply[1], "it gave no known reason")
        raise Refused(f"unit {self._unit} refused {asked}: {cause} (exception {reply[1]})")

    def _find_rtu(self, start: bytes, size: int, arrived: bytes) -> bytes | None:
        # Noise and late replies may come first. pymodbus's decoder would drop the good frame with them.
        for head, length in ((start, size), (bytes([start[0] | 0x80]), 2)):
            at = -1
            while (at := arrived.find(bytes([self._unit]) + head, at + 1)) >= 0:
                frame = arrived[at : at + length + 3]
                if len(frame) == length + 3 and self._framer.encode(frame[1:-2], self._unit, 0) == frame:
                    return frame
        return None


def _find_tcp(request: bytes, arrived: bytes) -> bytes | None:
    while len(arrived) >= 6:
        protocol, length = struct.unpack_from(">HH", arrived, 2)
        if protocol != 0 or not 3 <= length <= 254:
            raise ValueError(f"the answer is not Modbus TCP: {arrived[:16].hex(' ')}")
        frame, arrived = arrived[: 6 + length], arrived[6 + length :]
        if len(frame) == 6 + length and frame[:2] == request[:2]:
            # A device that is addressed by its IP address alone may answer as unit 0 or 255.
            if frame[6] not in (request[6], 0, 255):
                raise ValueError(f"unit {frame[6]} answered in place of unit {request[6]}")
            return frame
    return None
