"""The answers agree with the OpenAPI description and the manual."""

import re

import pytest

from gateway_web.i18n import read_catalogue
from plant import SITE
from support import ROOT


async def documented(client, path, answer):
    responses = (await (await client.get("/api/openapi.json")).json())["paths"][path]["get"]["responses"]
    return responses.get(str(answer.status), responses["default"])["content"][answer.content_type]


@pytest.mark.parametrize("path", ["/api/live/socket", "/api/popup/stream"])
async def test_a_websocket_address_refuses_plain_requests_in_json(start_web, path):
    answer = await (await (await start_web(SITE)).client()).get(path)
    assert (answer.status, (await answer.json())["code"]) == (400, "websocket")


async def test_the_refusal_of_an_endless_url_is_described(start_web):
    client = await (await start_web(SITE)).client()
    answer = await client.get("/api/config/position", params={"text": "a" * 9000})
    assert answer.status == 400 and await documented(client, "/api/config/position", answer) == {}


async def test_the_strict_health_answer_is_described(start_web):
    site = await start_web(SITE)
    site.gateway.core.health.set("disk.test", "it is full")
    answer = await (client := await site.client()).get("/api/health?strict=true")
    schema = (await documented(client, "/api/health", answer))["schema"]
    assert answer.status == 503 and schema["$ref"].endswith("/Health")


async def test_an_unknown_key_with_a_bracket_is_named(start_web):
    answer = await (await (await start_web(SITE)).client("public")).get("/api/health", params={"a[0]": "1"})
    assert (answer.status, (await answer.json())["problems"][0]["key"]) == (400, "a[0]")


async def test_the_default_of_a_text_field_is_text(start_web):
    description = await (await (await (await start_web(SITE)).client()).get("/api/openapi.json")).json()
    schemas = description["components"]["schemas"]
    fields = [it for schema in schemas.values() for it in schema.get("properties", {}).values()]
    assert all(isinstance(it.get("default", ""), str) for it in fields if it.get("type") == "string")
    assert schemas["ChannelTest"]["properties"]["intensity"]["default"] == "4"


def test_every_error_code_in_the_manual_is_one_that_the_server_gives():
    rows = re.findall(r"^\| 4\d\d[^|]*\|([^|]+)", (ROOT / "docs/http-api.md").read_text(), re.MULTILINE)
    codes = {f"common.error.{code}" for row in rows for code in re.findall(r"\w+", row)}
    assert len(codes) > 5 and codes <= read_catalogue(ROOT / "web/messages.toml", "common").keys()
