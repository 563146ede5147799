"""Loaded by schemathesis. It gets requests past the first checks, which random text never passes."""

import random
import time
import tomllib
import zlib
from collections import Counter
from copy import copy
from urllib.parse import unquote_plus

import schemathesis

from fuzz.api_ways import CONFIG, WAYS, WRITTEN, restore_configuration, revision
from fuzz.subject import ADMIN

_TABLES = [
    (section, name, table)
    for section, tables in tomllib.loads(WRITTEN).items()
    for name, table in tables.items()
    if section != "web"
]
_REAL = {"site": "plant", "sites": ["plant"], "source": "spare", "channel": "pcs.alarm", "rule": "stop"}
_REAL |= {"audience": "pcs.alarm", "intensity": "4", "event_id": "20300101000000", "mode": "live"}
_REAL |= {"entry": "fleet", "to": ["east"], "part": "sites", "text": "33.84, 132.77"}
_SECONDS_A_WAY = 0.5  # some hash a password or start a process, and must not take the others' time
_carried_out, _spent_s = set(), Counter()


@schemathesis.hook
def before_call(context, case, kwargs):
    chance = random.Random(zlib.crc32(ascii((case.path, case.query, case.body)).encode()))
    kwargs["allow_redirects"] = False  # the next request would go without the cookie
    if "/config" not in case.path:
        restore_configuration()
    took_a_way = _take_a_way(case, chance)
    parts = [it for it in (case.path_parameters, case.query, case.body) if isinstance(it, dict)]
    for part in parts:
        if unquote_plus(str(part.get("name"))) == ADMIN and case.path != "/api/claim":
            part["name"] = "another"  # or the fuzzer would log itself out
        if case.path == "/api/health":
            part.pop("strict", None)  # which asks for a 503
        if not took_a_way and chance.random() < 0.7:
            part |= {key: _REAL[key] for key in part.keys() & _REAL.keys() if chance.random() < 0.8}
            _aim_at_a_table(part, chance)
        if part.get("section") == "web":
            part["section"] = "clock"  # or the server would move


@schemathesis.hook
def after_call(context, case, response):
    if response.status_code < 400:
        _carried_out.add(case.operation.label)
        _spent_s[case.operation.label] += response.elapsed
    with CONFIG.with_name("answers").open("a") as answers:
        print(case.operation.label, response.status_code, file=answers)


def _take_a_way(case, chance):
    """As it is until the operation has worked, and then half of the time, with a fuzzed value in it."""
    label = case.operation.label
    if label not in WAYS or not label.startswith(case.method):
        return False
    worked = label in _carried_out
    if worked and (chance.random() < 0.5 or _spent_s[label] > _SECONDS_A_WAY):
        return False
    began = time.monotonic()
    restore_configuration()
    for part, working in WAYS[label]().items():
        fuzzed = getattr(case, part)
        if worked and part in ("body", "query") and isinstance(working, dict) and isinstance(fuzzed, dict):
            # Not the password, or no later log-in would work.
            values = [it for it in fuzzed.items() if it[0] != "password"]
            working = working | dict(chance.sample(values, min(1, len(values))))
        setattr(case, part, copy(working))
    _spent_s[label] += time.monotonic() - began
    return True


def _aim_at_a_table(part, chance):
    if "revision" in part:
        part |= revision()
    if "section" in part:
        part["section"], part["name"], table = chance.choice(_TABLES)
        if isinstance(values := part.get("values"), dict):
            keys = chance.sample(sorted(table), min(2, len(table)))
            part["values"] = table | dict(zip(keys, values.values(), strict=False))
