"""A stand-in for P2P地震情報's WebSocket, written from its public description."""

import secrets
from typing import Any

from aiohttp import web

from gateway.api import AREAS, Area, Hypocentre, Intensity, Mode, Report

from .websocket import FakeService, slashed_time

_SCALES = (0, 10, 20, 30, 40, 45, 50, 55, 60, 70)


class FakeP2pquake(FakeService):
    """Sends no greeting, and answers WebSocket pings."""

    @property
    def url(self) -> str:
        """The value for `connect`."""
        return f"ws://{self.address}/v2/ws"

    async def send(self, report: Report) -> None:
        """Send a report as a warning for those of its areas that are warned."""
        message: dict[str, Any] = {
            "_id": secrets.token_hex(12),
            "code": 556,
            "cancelled": report.cancelled,
            "issue": {
                "time": slashed_time(report.issued),
                "eventId": report.event_id,
                "serial": str(report.serial),
            },
            "areas": [_area(area) for area in report.areas if area.warning],
        }
        if report.mode is not Mode.LIVE:
            message["test"] = True
        if report.hypocentre and not report.cancelled:
            message["earthquake"] = _earthquake(report.hypocentre)
        await self.send_message(message)

    async def _respond(self, request: web.Request) -> web.StreamResponse:
        if request.path != "/v2/ws":
            raise web.HTTPNotFound
        socket = web.WebSocketResponse()
        await self._converse(request, socket, None)
        return socket


def _earthquake(hypocentre: Hypocentre) -> dict[str, Any]:
    return {
        "originTime": slashed_time(hypocentre.origin_time),
        "condition": "仮定震源要素" if hypocentre.assumed else "",
        "hypocenter": {
            "name": hypocentre.name,
            "latitude": hypocentre.latitude or -200,
            "longitude": hypocentre.longitude or -200,
            "depth": -1 if hypocentre.depth_km is None else hypocentre.depth_km,
            "magnitude": hypocentre.magnitude or -1,
        },
    }


def _area(area: Area) -> dict[str, Any]:
    return {
        "pref": AREAS[area.code].prefecture,
        "name": AREAS[area.code].name,
        "scaleFrom": _scale(area.intensity if area.lower is None else area.lower),
        "scaleTo": 99 if area.or_more else _scale(area.intensity),
        "kindCode": "19" if area.plum else "11" if area.arrived else "10",
        "arrivalTime": slashed_time(area.arrival),
    }


def _scale(level: Intensity | None) -> int:
    return -1 if level is None else _SCALES[level]
