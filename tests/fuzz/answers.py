"""Targets: answers to our own HTTP requests."""

import asyncio
import io
import json
from types import SimpleNamespace
from unittest.mock import patch

import aiohttp
from click.testing import CliRunner

from eewgw_popup import pairing
from eewgw_popup.address import Address
from eewgw_popup.problem import Problem
from eewgw_popup.settings import Store
from eewgw_popup.words import Words
from fuzz.registry import empty_folder, saved, target
from fuzz.telegrams import as_json
from gateway.api import JsonMessage, Secret, ServiceDown, service_url
from gateway_plugins.sources.dmdata import stations
from gateway_plugins.sources.dmdata.client import Client
from gateway_plugins.sources.dmdata.settings import DmdataSettings


def _http(status, body, *headers):
    return "\r\n".join([f"HTTP/1.0 {status}", *headers, "", ""]).encode() + as_json(body)


class _KnowsTheCode:
    """A socket to a gateway that says the input, with a right proof in place of PROOF."""

    def __init__(self, data):
        self._data = data

    def sendall(self, request):
        self._request = request

    def makefile(self, mode):
        proof = pairing._proof(pairing.code_key("a"), "gateway", "", json.loads(self._request)["nonce"])
        return io.BytesIO(self._data.replace(b"PROOF", proof.encode()))

    def close(self, *_):
        pass

    settimeout = close


_PAIRED = {"token": "5a-b", "gateway": "本社", "audience": "hall", "proof": "PROOF"}


@target(lambda: [_http(200, _PAIRED), _http(403, {"error": "wrong"}), _http(307, {})])
def popup_pairing_answers(data):
    """Either the PC has a pairing that it can use and show, or it is told why not."""
    store = Store(empty_folder())
    with patch.object(pairing, "connect", lambda address: (_KnowsTheCode(data), "")):
        try:
            gateway, audience = pairing.pair(store, Address.parse("http://127.0.0.1:9"), "a", "pc", "en")
        except Problem as problem:
            assert problem.text(Words("en")).isprintable() and not store.read().gateways
            return None
    assert store.read().gateways == [gateway] and (gateway.name + audience).isprintable()
    assert gateway.token and all("!" <= it <= "~" for it in gateway.token), "it cannot stand in a header"
    return gateway


_TICKET = {"status": "ok", "ticket": "Tik.a", "websocket": {"id": 1, "url": "wss://a.example/v2/websocket"}}
_REFUSAL = {"status": "error", "error": {"message": "Unknown key sesame", "code": 401}}


@target(lambda: [_http(200, _TICKET), _http(200, _REFUSAL), _http(429, _REFUSAL, "Retry-After: 5")])
async def dmdata_answers(data):
    async def answer(reader, writer):
        await reader.readuntil(b"}")
        writer.write(data)
        writer.close()

    server = await asyncio.start_server(answer, "127.0.0.1", 0)
    async with server, aiohttp.ClientSession() as session:
        api = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}/v2"
        client = Client(DmdataSettings(connect=api, api_key=Secret("env", "KEY", "sesame")), 10)
        try:
            socket_id, url = await client.start_socket(session, None)
        except ServiceDown as failure:
            assert "sesame" not in str(failure) and str(failure).isprintable() and 0 <= failure.wait_s <= 900
            return None
    assert socket_id.isdecimal() and service_url(url)
    return url


_STATION = {"code": "3820100", "name": "松山", "status": "現", "latitude": "33.85", "longitude": "132.78"}
_LIST = {"changeTime": "2130-01-07T10:00:00+09:00", "items": [_STATION, _STATION | {"status": "新規"}]}


@target(lambda: [as_json(_LIST)], ValueError)
def dmdata_station_lists(data):
    """The command ends with a whole file or with a message."""
    answer, key = JsonMessage.parse(data), saved(b"sesame")
    output = key.with_name("stations.csv")

    async def fetch(session):
        return answer

    options = ["--connect", "http://127.0.0.1:9", "--key-file", str(key), str(output)]
    with patch.object(stations, "Client", lambda *_: SimpleNamespace(stations=fetch)):
        result = CliRunner().invoke(stations.import_stations, options)
    assert isinstance(result.exception, SystemExit | None), repr(result.exception)
    assert output.exists() == (result.exit_code == 0)
    return output.exists()
