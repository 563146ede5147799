"""Trials: the PC pop-up client. They run in this process, as the client needs a display."""

import asyncio
from contextlib import suppress

import pytest
from aiohttp import web

from eewgw_popup.address import Address
from eewgw_popup.alerts import Alerts
from eewgw_popup.link import Heard, Link
from eewgw_popup.messages import Alert
from eewgw_popup.pairing import pair
from eewgw_popup.problem import Problem
from eewgw_popup.settings import Gateway, Store
from fuzz.subject import PORTS
from fuzz.trials.kit import MIB, babbler, trial
from gateway.testing.harness import until

_ADDRESS = f"http://127.0.0.1:{PORTS['extra']}"


async def _serve(stack, handler):
    await (runner := web.ServerRunner(web.Server(handler), shutdown_timeout=0.1)).setup()
    stack.push_async_callback(runner.cleanup)
    await web.TCPSite(runner, "127.0.0.1", PORTS["extra"]).start()


def _listen(stack):
    """Returns what the client's link tells: the audience of each message, or its trouble."""
    told = []

    def tell(_, news):
        told.append(news.message.audience if isinstance(news, Heard) else news)

    stack.callback(Link(Gateway("a", _ADDRESS, "", "token"), tell).stop)
    return told


@trial
async def popup_message(gateway, stack):
    async def stream(request):
        await (socket := web.WebSocketResponse()).prepare(request)
        await socket.send_json({"type": "heartbeat", "monotonic": 0, "every_s": 60})
        with suppress(ConnectionError):
            for label, size in (("first", MIB - 200), ("second", MIB - 200), ("over", MIB)):
                state = {"type": "state", "status": "idle", "alert": None, "label": label}
                await socket.send_json(state | {"more": " " * size})
            await socket.receive()
        return socket

    await _serve(stack, stream)
    told = _listen(stack)
    await until(lambda: len(told) >= 4)
    assert told[:4] == ["first", "second", "lost", "first"]


@trial
async def popup_refusal(gateway, stack):
    """The answer to the handshake counts as a message."""
    await babbler(stack, b"HTTP/1.1 401 No\r\nContent-Length: %d\r\n\r\n" % (2 * MIB))
    assert (await until(_listen(stack).copy))[0] == "lost"  # read to its end, it would be "revoked"


@trial
async def pairing_answer(gateway, stack):
    sizes = {64 * 1024 - 20: "refused", 64 * 1024: "not_gateway"}
    answers = ({"error": "a" * size} for size in sizes)

    async def refuse(request):
        return web.json_response(next(answers), status=403)

    await _serve(stack, refuse)
    for key in sizes.values():
        with pytest.raises(Problem, match=key):
            await asyncio.to_thread(
                pair, Store(gateway.folder / "pc"), Address.parse(_ADDRESS), "a", "a", "en"
            )


@trial
async def popup_earthquakes(gateway, stack):
    """A cancel sounds only for an earthquake that is remembered."""
    alerts = Alerts()
    for number in range(65):
        alerts.hear("gateway", Alert(event_id=str(number), mode="live"), 0)
    cancels = [Alert(event_id=it, mode="live", cancelled=True) for it in "01"]
    assert [alerts.hear("gateway", it, 10, first=True) for it in cancels] == [None, "cancel"]
