"""A way past each operation's refusals: it makes what the operation needs, and gives a request that works."""

import json
import os
import socket
import time
from itertools import count
from pathlib import Path

import requests

from fuzz.subject import ADMIN, PASSWORD, PORTS, URL, skip_time
from fuzz.trials.kit import frame
from gateway.api import JmaFrame
from gateway.testing.telegrams import make_report, xml_telegram
from gateway_web.access.store import Store
from gateway_web.popup.pairing import proof, secret_of
from plant import area

CONFIG = Path(os.environ["FUZZED_CONFIG"])
WRITTEN = CONFIG.read_text()
_ADMIN = json.loads(os.environ["FUZZED_HEADERS"])
_EVENT = {"mode": "live", "event_id": "20300101000000"}
_AUDIENCE, _EAST, _LATER = {"audience": "pcs.alarm"}, {"to": ["east"]}, {"at": "2100-01-01T09:00:00"}
_NUMBERS = count()


def _ask(method, path, body=None, **more):
    """A refusal here shows as a refusal of the operation, so it is not looked at."""
    answer = requests.request(method, URL + path, json=body, headers=_ADMIN, timeout=60, **more)
    return answer.json() if answer.content else {}


def _wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def _later(**request):
    """Five minutes on, guesses count no more and alerts are over."""
    skip_time(CONFIG.parent, 300)
    _ask("POST", "/api/clear")
    return request


def revision():
    return {"revision": _ask("GET", "/api/config")["revision"]}


def restore_configuration():
    """An earlier request may have removed the output or the rule that an operation needs."""
    if CONFIG.read_text() != WRITTEN:
        CONFIG.write_text(WRITTEN)
        _ask("POST", "/api/config/apply", revision())


def _new_user():
    return {"name": f"user{next(_NUMBERS)}", "password": PASSWORD, "role": "viewer"}


def _user():
    _ask("POST", "/api/users", user := _new_user())
    return {"name": user["name"]}


def _unclaimed():
    (store := Store(CONFIG.parent / "data/web")).path.unlink(missing_ok=True)
    return _later(name=ADMIN, password=PASSWORD, code=store.claim_code())


def _token():
    return _ask("POST", "/api/tokens", {"name": "a"})


def _code():
    return _later(name="a", code=_ask("POST", "/api/popup/codes", _AUDIENCE)["secret"])


def _pairing():
    proved = proof(secret_of(_code()["code"]), "pc", "", "")
    return {"name": "a", "version": "1", "fingerprint": "", "nonce": "", "proof": proved}


def _newest(kind, path, body):
    _ask("POST", path, body)
    return _ask("GET", "/api/popup/pcs")[kind][-1]["id"]


def _pc():
    return {"pc": _newest("pcs", "/api/popup/pair-browser", _code())}


def _drill():
    _ask("POST", "/api/drills", _later(intensity="4"))
    return {}


def _run():
    return _ask("GET", "/api/analysis")["run"]


def _idle():
    _ask("DELETE", "/api/analysis/run")
    _wait_for(lambda: not _run() or _run()["state"] != "running")
    return {}


def _calibration():
    """The number of a finished one."""
    if not (_run() or {}).get("calibration"):
        _idle()
        _ask("DELETE", "/api/analysis/files")
        rows = "".join(f"{2001 + n}-01-01 12:00,34.1,132.8,10,6.2,4.5\n" for n in range(9))
        _ask(
            "POST",
            "/api/analysis/files?name=a.csv",
            data=f"time,latitude,longitude,depth_km,magnitude,intensity\n{rows}",
        )
        _ask("POST", "/api/analysis/run", {"kind": "calibrate", "site": "plant", "source": "files"})
        _wait_for(lambda: _run()["state"] != "running")
    return _run()["number"]


def _change():
    return revision() | {"section": "journal", "values": {"keep_days": 2000 + next(_NUMBERS)}}


def _version():
    _ask("POST", "/api/config/save", _change())
    return {"number": _ask("GET", "/api/config/versions")["versions"][0]["number"]}


def _held():
    report = make_report(event_id=f"held{next(_NUMBERS)}", areas=(area("4"),))
    with socket.create_connection(("127.0.0.1", PORTS["spare"])) as line:
        line.sendall(frame(xml_telegram(report)) + bytes(JmaFrame("EN", b"chk")))
        line.recv(13)
    return {"target": "hold", "operator": "a"}


WAYS = {
    "GET /static/{owner}/{name}": lambda: {"path_parameters": {"owner": "live", "name": "live.css"}},
    "POST /api/claim": lambda: {"body": _unclaimed()},
    "POST /api/login": lambda: {"body": _later(**_user(), password=PASSWORD)},
    "POST /api/password": lambda: {"body": _later(current=PASSWORD, password=PASSWORD)},
    "POST /api/users": lambda: {"body": _new_user()},
    "PATCH /api/users/{name}": lambda: {"path_parameters": _user(), "body": {"role": "operator"}},
    "DELETE /api/users/{name}": lambda: {"path_parameters": _user()},
    "DELETE /api/tokens/{token_id}": lambda: {"path_parameters": {"token_id": _token()["id"]}},
    "POST /api/analysis/files": lambda: _idle() | {"query": {"name": "b.csv"}, "body": b"a"},
    "DELETE /api/analysis/files": _idle,
    "POST /api/analysis/run": lambda: _idle() | {"body": {"kind": "backtest", "site": "plant"}},
    "GET /api/analysis/charts/{run}/{index}": lambda: {
        "path_parameters": {"run": _calibration(), "index": 0}
    },
    "POST /api/analysis/accept": lambda: {"body": {"run": _calibration()}},
    "POST /api/fleet/drills": lambda: {"body": _EAST | {"drill": {"intensity": "4"}}},
    "POST /api/fleet/drills/cancel": lambda: {"body": _EAST},
    "POST /api/fleet/tests": lambda: {"body": _EAST},
    "POST /api/fleet/sites": lambda: {"body": _EAST | {"arv400": 1.2}},
    "DELETE /api/fleet/orders/{order}": lambda: {
        "path_parameters": {"order": _ask("POST", "/api/fleet/tests", _EAST | _LATER).get("id")}
    },
    "POST /api/live/display": lambda: {"headers": {"Authorization": f"Bearer {_token()['token']}"}},
    "POST /api/drills": lambda: {"body": _later(intensity="4")},
    "POST /api/drills/cancel": _drill,
    "DELETE /api/drills/{number}": lambda: {
        "path_parameters": {"number": _ask("POST", "/api/drills", _LATER | {"intensity": "4"}).get("number")}
    },
    "GET /history/{mode}/{event_id}": lambda: {"path_parameters": _EVENT, "query": {}},
    "GET /api/history/quakes/{mode}/{event_id}": lambda: {"path_parameters": _EVENT},
    "GET /api/history/quakes/{mode}/{event_id}/replay": lambda: {"path_parameters": _EVENT},
    "POST /api/release": lambda: {"body": _held()},
    "POST /api/test": lambda: {"body": _later(channel="pcs.alarm", seconds=0.1)},
    "POST /api/test-window": lambda: {"body": {"source": "spare", "minutes": 0}},
    "POST /api/popup/pair": lambda: {"body": _pairing()},
    "POST /api/popup/pair-browser": lambda: {"body": _code()},
    "PUT /api/popup/pcs/{pc}": lambda: {"path_parameters": _pc(), "body": _AUDIENCE},
    "DELETE /api/popup/pcs/{pc}": lambda: {"path_parameters": _pc()},
    "POST /api/popup/codes": lambda: {"body": _AUDIENCE},
    "POST /api/popup/keys": lambda: {"body": _AUDIENCE | {"name": "a"}},
    "DELETE /api/popup/keys/{key}": lambda: {
        "path_parameters": {"key": _newest("keys", "/api/popup/keys", _AUDIENCE | {"name": "a"})}
    },
    "POST /api/config/test": lambda: {"body": _change()},
    "POST /api/config/save": lambda: {"body": _change()},
    "POST /api/config/remove": lambda: {"body": revision() | {"section": "sources", "name": "dish"}},
    "POST /api/config/apply": lambda: {"body": revision()},
    "POST /api/config/versions/{number}/restore": lambda: {"path_parameters": _version(), "body": revision()},
    "POST /api/config/uploads": lambda: {"query": {"name": "a.csv"}, "body": b"a"},
    "GET /api/config/position": lambda: {"query": {"text": "33.84, 132.77"}},
    "GET /setup/{part}": lambda: {"path_parameters": {"part": "sites"}, "query": {}},
    "GET /settings/{part}": lambda: {"path_parameters": {"part": "rules"}, "query": {}},
}
