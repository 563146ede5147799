"""The analysis page and its API."""

from pathlib import Path

from aiohttp import web
from pydantic import Field

from gateway.analysis.results import Backtest, Calibration
from gateway.config.edit import with_value
from gateway.config.edit_versions import revision_of
from gateway.config.model import Config
from gateway.settings.toml import parse_toml

from ..call import Call, Problem
from ..feature import Feature, Model, Role
from ..setup.editor import Draft, Editor
from ..setup.overview import file_state
from ..setup.shared import explained
from ..setup.tables import Place
from .desk import MAX_FILE_BYTES, Desk, open_desk
from .models import Findings, Request
from .runs import Run, State

feature = Feature(__name__)
feature.nav("/analysis", "analysis.title", "search", Role.VIEWER, 43)
feature.lifetime(open_desk)

_SVG = "image/svg+xml"


class RunState(Model):
    number: int
    request: Request
    state: State
    stage: str
    percent: int
    error: str
    backtest: Backtest | None = None
    calibration: Calibration | None = None
    notes: list[str] = Field(default_factory=list)
    charts: list[str] = Field(default_factory=list)
    """Their addresses."""


class Overview(Model):
    files: dict[str, int]
    """The size in bytes of each uploaded file."""
    run: RunState | None
    """The newest."""


class FileName(Model):
    name: str = Field(min_length=1, max_length=255)


class Acceptance(Model):
    run: int
    """The number of the calibration that was looked at."""


@feature.page("/analysis", Role.VIEWER, "Backtest and calibration")
async def page(call: Call) -> web.Response:
    config = call.gateway.config
    rules = [name for name, rule in config.rules.items() if rule.min_intensity is not None]
    return await call.render(
        "analysis/page.html", sites=list(config.sites), rules=rules, max_file_bytes=MAX_FILE_BYTES
    )


@feature.route("GET", "/api/analysis", Role.VIEWER, "The uploaded files, and the newest run with its result")
async def overview(call: Call) -> Overview:
    desk = call.service.state(Desk)
    return Overview(files=desk.sizes, run=desk.run and _state_of(desk.run, call))


@feature.route(
    "POST",
    "/api/analysis/files",
    Role.OPERATOR,
    "Upload a catalogue, a station list or a telegram",
    consumes="application/octet-stream",
    max_body=MAX_FILE_BYTES,
)
async def upload(call: Call, query: FileName) -> None:
    desk = call.service.state(Desk)
    async with desk.turn():
        await call.service.off_loop(desk.keep, query.name, await call.read())


@feature.route("DELETE", "/api/analysis/files", Role.OPERATOR, "Remove the uploaded files")
async def clear(call: Call) -> None:
    desk = call.service.state(Desk)
    async with desk.turn():
        await call.service.off_loop(desk.clear)


@feature.route("POST", "/api/analysis/run", Role.OPERATOR, "Start a backtest or a calibration")
async def start(call: Call, body: Request) -> Overview:
    desk = call.service.state(Desk)
    async with desk.turn():
        desk.start(body, call.gateway.config.path)
    return await overview(call)


@feature.route("DELETE", "/api/analysis/run", Role.OPERATOR, "Stop the run")
async def stop(call: Call) -> None:
    if (run := call.service.state(Desk).run) is not None:
        run.stop()


@feature.route("GET", "/api/analysis/charts/{run}/{index}", Role.VIEWER, "A chart of a run", produces=_SVG)
async def chart(call: Call, run: str, index: str) -> web.Response:
    findings = _findings(call, run)
    charts = {str(place): it for place, it in enumerate(findings.charts[call.language])} if findings else {}
    if index not in charts:
        raise Problem(404, "common.error.not_found")
    return web.Response(text=charts[index], content_type=_SVG)


@feature.route("POST", "/api/analysis/accept", Role.ADMIN, "Write a calibration's arv400 to its site")
async def accept(call: Call, body: Acceptance) -> None:
    findings, run = _findings(call, str(body.run)), call.service.state(Desk).run
    if run is None or findings is None or findings.calibration is None or not findings.calibration.used:
        raise Problem(409, "analysis.error.nothing_to_accept")
    editor = call.service.state(Editor)
    async with editor.turn():
        with explained(call):
            site, running = run.job.request.site, call.gateway.config
            draft = await call.service.off_loop(_draft, editor, running, site, findings.calibration)
            await editor.apply(draft, call.operator)


def _draft(editor: Editor, running: Config, name: str, result: Calibration) -> Draft:
    text = editor.file.read()
    # Accepting one number must not put someone's unfinished edits to work.
    if not file_state(text, running).applied:
        raise Problem(409, "analysis.error.edited")
    place = Place.find(parse_toml(text), "sites", name)
    if place.table is None:
        raise Problem(409, "analysis.error.moved")
    table = {key: it for key, it in place.table.items() if key not in ("arv700", "avs30")}
    edited = with_value(text, place.path, table | {"arv400": result.arv400})
    change = f"calibrate {place.key}: arv400 = {result.arv400}, from {result.used} earthquakes"
    draft = editor.draft_text(revision_of(text), edited, change, place.key)
    site = draft.config.sites[name]
    if (site.latitude, site.longitude) != (result.latitude, result.longitude):
        raise Problem(409, "analysis.error.moved")
    return draft


def _findings(call: Call, number: str) -> Findings | None:
    run = call.service.state(Desk).run
    return run.latest.findings if run is not None and str(run.number) == number else None


def _state_of(run: Run, call: Call) -> RunState:
    language = call.language
    state, latest = run.state, run.latest  # in this order, as the thread sets them in the other
    error = latest.error.replace(f"{Path(run.job.files[0]).parent}/", "") if run.job.files else latest.error
    told = RunState(
        number=run.number,
        request=run.job.request,
        state=state,
        stage=latest.stage,
        percent=latest.percent,
        error="\n".join(map(call.translate, error.splitlines())),
    )
    if state == "done" and (findings := latest.findings) is not None:
        told.backtest, told.calibration = findings.backtest, findings.calibration
        told.notes = findings.notes[language]
        places = range(len(findings.charts[language]))
        told.charts = [f"/api/analysis/charts/{run.number}/{it}?lang={language}" for it in places]
    return told
