"""Trials: telegrams."""

import asyncio
import time

from fuzz.telegrams import zipped
from fuzz.trials.kit import (
    MIB,
    TRIALS,
    TRUSTED,
    connect,
    feed,
    filled,
    frame,
    gzip_bomb,
    observation,
    packed,
    trial,
)
from gateway.api import Area, Hypocentre
from gateway.testing.telegrams import code_telegram, make_report

_TELEGRAMS = {
    "observation_tags": (lambda: packed(observation(b"<a/>" * 900_000)), "250,000 tags"),
    "frame_size": (lambda: b"99999999BI" + bytes(8 * MIB), "over the limit of 720,000"),
    "control_frame_size": (lambda: b"00000257EN" + bytes(257), "over the limit of 256"),
    "gzip_bomb": (lambda: frame(gzip_bomb()), "inflates past the limit"),
    "zip_bomb": (lambda: frame(zipped({"a": bytes(100 * MIB)})), "inflates past the limit"),
    "zip_members": (lambda: frame(zipped(dict.fromkeys(map(str, range(5000)), b""))), "exactly one file"),
    "xml_size": (lambda: packed(filled(b"<a/>" * 900_000)), "larger than the limit"),
    "xml_depth": (lambda: frame(filled(b"<a>" * 9000 + b"</a>" * 9000)), "malformed XML"),
    "xml_title": (
        lambda: frame(filled(b"").replace(b"<Control>", b" " * 8192 + b"<Control>")),
        "Control/Title",
    ),
    "xml_entities": (lambda: frame(b'<!DOCTYPE a [<!ENTITY b "&b;&b;">]><a>&b;</a>'), "DOCTYPE"),
    "origin_ahead": (
        lambda: frame(filled(b"", hypocentre=Hypocentre(33, 132, 10, 6, time.time() + 3700))),
        "long after",
    ),
    "json_size": (lambda: packed(b"[" + b"0," * MIB + b"0]"), "larger than the limit"),
    "json_depth": (lambda: frame(b"[" * 40_000), "nested too deeply"),
    "xml_tags": (lambda: frame(filled(b"<a/>" * 100_000)), "50,000 tags"),
    "json_lists": (lambda: frame(b"[" + b"[]," * 100_000 + b"0]"), "50,000 tags"),
    "code_size": (lambda: frame(code_telegram(make_report()) + b"0 " * 300_000), "limit of 128 KiB"),
    "report_areas": (lambda: frame(code_telegram(make_report(areas=(Area("621"),) * 2001))), "2000 entries"),
}


async def _room_for_a_discard(gateway):
    await gateway.skip(1000)


def _telegram_trial(make, cause):
    async def run(gateway, stack):
        await _room_for_a_discard(gateway)
        await connect(stack, "spare", await asyncio.to_thread(make))
        await gateway.discarded(cause)

    return run


TRIALS |= {name: _telegram_trial(*how) for name, how in _TELEGRAMS.items()}


@trial
async def waiting_observations(gateway, stack):
    await _room_for_a_discard(gateway)
    await connect(stack, "spare", packed(observation(b"<a/>" * 240_000)) * 30)
    await gateway.discarded("too many observation telegrams")


@trial
async def report_age(gateway, stack):
    await _room_for_a_discard(gateway)
    await gateway.add(stack, TRUSTED)
    ages = {"young": 45, "old": 61, "cancel": 3000}
    now = time.time()
    await feed(
        stack, *(make_report(event_id=it, issued=now - ages[it], cancelled=it == "cancel") for it in ages)
    )
    await gateway.process.saw(type="telegram", event_id="cancel")
    await gateway.discarded("of old was issued")
    assert gateway.taken("spare") == ["young", "cancel"]


@trial
async def discard_rate(gateway, stack):
    await feed(stack, *[b"junk"] * 20_000)
    assert (await gateway.status())["entries"]["sources.spare"]["discards"] >= 20_000
    assert len(gateway.records("discard")) < 600
