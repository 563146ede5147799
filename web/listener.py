"""Accepting connections. They are counted before any TLS handshake, which asyncio's server cannot do."""

import asyncio
import resource
import socket
import ssl
from asyncio import sslproto
from collections.abc import Callable
from contextlib import suppress

from gateway.settings.fields import Address
from gateway.wire.feeds.link import cause

from .connections import Connections

_BACKLOG = 2048  # after a restart every PC client comes back at once
_SPARE_DESCRIPTORS = 256  # for feeds, devices and the journal, however many clients come
_HANDSHAKE_WITHIN_S = 15.0
_TLS_RECORD = b"\x16"

# asyncio gives every TLS connection a buffer of 256 KiB. One record fits in this.
sslproto.SSLProtocol.max_size = 17 * 1024


def bind(address: Address) -> socket.socket:
    """May look a name up. Raises `OSError`."""
    try:
        family, _, _, _, place = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(
            place[:2], family=family, backlog=_BACKLOG, dualstack_ipv6=address.host == "::"
        )
    except OSError as error:
        raise OSError(f"cannot listen on {address}: {cause(error)}") from None
    listener.setblocking(False)
    return listener


def affordable_connections(wanted: int) -> int:
    """Raise the limit on open files as far as needed and allowed, and say how many clients fit in it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = wanted + _SPARE_DESCRIPTORS
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return wanted
    soft = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    return max(soft - _SPARE_DESCRIPTORS, soft // 4)


async def accept_forever(
    listener: socket.socket,
    make_protocol: Callable[[], asyncio.Protocol],
    tls: ssl.SSLContext | None,
    connections: Connections,
    limit: int,
) -> None:
    async with asyncio.TaskGroup() as starting:
        while True:
            await _readable(listener)  # a turn of the loop for each, so that a crowd holds up no telegram
            try:
                accepted, _ = listener.accept()
            except (BlockingIOError, ConnectionError):
                continue
            except OSError:
                await asyncio.sleep(0.2)  # out of descriptors or memory
                continue
            accepted.setblocking(False)
            protocol = make_protocol()
            if connections.admit(protocol, accepted, limit):
                starting.create_task(_start(accepted, protocol, tls))
            else:
                accepted.close()


async def _start(accepted: socket.socket, protocol: asyncio.Protocol, tls: ssl.SSLContext | None) -> None:
    started = False
    try:
        with suppress(OSError):
            accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls is not None:
                await _readable(accepted)
                # Someone who typed the address without https:// is answered with a redirect.
                tls = tls if accepted.recv(1, socket.MSG_PEEK) == _TLS_RECORD else None
            started = True
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: protocol,
                accepted,
                ssl=tls,
                ssl_handshake_timeout=_HANDSHAKE_WITHIN_S if tls else None,
            )
    finally:
        if not started:
            accepted.close()


async def _readable(sock: socket.socket) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(sock, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(sock)
