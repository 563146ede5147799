"""The JSON routes for reading, trying and changing the configuration."""

from typing import Any, Literal

from pydantic import Field

from gateway.config.edit_versions import revision_of
from gateway.model.time import iso_time

from ..call import Call, Problem
from ..feature import Model, Role
from . import discovery, overview
from .coordinates import nearest_areas, parse_position
from .editor import Draft, Editor
from .overview import Difference, FileState, Form, FormQuery
from .preview import Preview, Scenario, preview
from .shared import explained, feature
from .tables import SINGLE, Section

MAX_UPLOAD_BYTES = 16 * 2**20


class Revision(Model):
    revision: str


class TableName(Revision):
    section: Section
    name: str = Field("", max_length=200)


class TableChange(TableName):
    values: dict[str, Any]
    """The whole table. Keys that are left out return to their defaults."""
    new: bool = False


class Save(TableChange):
    despite_test: bool = False
    """Save a feed or a device although its test does not pass. The journal says so."""


class Trial(Model):
    outcome: Literal["passed", "failed", "in_use"]
    detail: str
    """Why it failed, or which running entry has the link."""
    warnings: list[str]


class Saved(Model):
    saved: bool
    revision: str
    test: Trial


class VersionInfo(Model):
    number: int
    until: str
    operator: str
    change: str
    """What ended this version."""
    differences: list[Difference]
    """What returning to it would change in the present file."""


class Versions(Revision):
    versions: list[VersionInfo]


class FileName(Model):
    name: str = Field(max_length=255)


class Upload(Model):
    path: str
    """What to give as the setting's value."""


class Finds(Model):
    found: list[discovery.Find]


class PositionQuery(Model):
    text: str = Field(max_length=2000)


class NearArea(Model):
    code: str
    name: str
    distance_km: int


class Position(Model):
    latitude: float
    longitude: float
    areas: list[NearArea]


@feature.route("GET", "/api/config", Role.ADMIN, "The configuration's revision, state and tables")
async def config_state(call: Call) -> FileState:
    editor, config = call.service.state(Editor), call.gateway.config
    return await call.service.off_loop(lambda: overview.file_state(editor.file.read(), config))


@feature.route("GET", "/api/config/form", Role.ADMIN, "The fields and values of one table")
async def form(call: Call, query: FormQuery) -> Form:
    editor, config = call.service.state(Editor), call.gateway.config
    with explained(call):
        return await call.service.off_loop(
            lambda: overview.make_form(editor.file.read(), config, query, call.language)
        )


@feature.route("POST", "/api/config/test", Role.ADMIN, "Check a table and try its link, saving nothing")
async def test(call: Call, body: TableChange) -> Trial:
    editor = call.service.state(Editor)
    async with editor.turn():
        draft = await _draft(call, body)
        trial = await _trial(call, draft)
    call.note("connection test", f"{draft.key}: {trial.outcome}")
    return trial


@feature.route("POST", "/api/config/save", Role.ADMIN, "Test a table, and if it passes write and apply it")
async def save(call: Call, body: Save) -> Saved:
    async with call.service.state(Editor).turn():
        draft = await _draft(call, body)
        trial = await _trial(call, draft)
        if trial.outcome != "passed":
            if not body.despite_test:
                call.note("connection test", f"{draft.key}: {trial.outcome}")
                return Saved(saved=False, revision=body.revision, test=trial)
            draft = draft.noting(f"saved although its test gave {trial.outcome}")
        return Saved(saved=True, revision=(await _apply(call, draft)).revision, test=trial)


@feature.route("POST", "/api/config/remove", Role.ADMIN, "Remove a table that nothing else needs")
async def remove(call: Call, body: TableName) -> Revision:
    if body.section in SINGLE:
        raise Problem(404, "common.error.not_found")
    editor = call.service.state(Editor)
    async with editor.turn():
        with explained(call):
            draft = await call.service.off_loop(editor.draft_removal, body.revision, body.section, body.name)
        return await _apply(call, draft)


@feature.route("POST", "/api/config/apply", Role.ADMIN, "Apply a file that was edited by hand")
async def apply(call: Call, body: Revision) -> Revision:
    editor = call.service.state(Editor)
    async with editor.turn():
        with explained(call):
            text = await call.service.off_loop(editor.file.read, body.revision)
            draft = await call.service.off_loop(editor.draft_text, body.revision, text, "")
        return await _apply(call, draft)


@feature.route("GET", "/api/config/versions", Role.ADMIN, "The earlier versions, newest first")
async def versions(call: Call) -> Versions:
    file = call.service.state(Editor).file

    def read() -> Versions:
        text = file.read()
        earlier = file.versions()
        found = overview.differences(text, [it.text for it in earlier])
        return Versions(
            revision=revision_of(text),
            versions=[
                VersionInfo(
                    number=it.number,
                    until=iso_time(it.time),
                    operator=it.operator,
                    change=it.change,
                    differences=changes,
                )
                for it, changes in zip(earlier, found, strict=True)
            ],
        )

    return await call.service.off_loop(read)


@feature.route("POST", "/api/config/versions/{number}/restore", Role.ADMIN, "Return to an earlier version")
async def restore(call: Call, number: str, body: Revision) -> Revision:
    editor = call.service.state(Editor)
    async with editor.turn():
        texts = {str(it.number): it.text for it in await call.service.off_loop(editor.file.versions)}
        if number not in texts:
            raise Problem(404, "common.error.not_found")
        with explained(call):
            await call.service.off_loop(editor.file.read, body.revision)
            change = f"return to version {number}"
            draft = await call.service.off_loop(editor.draft_text, body.revision, texts[number], change)
        return await _apply(call, draft)


@feature.route(
    "POST",
    "/api/config/uploads",
    Role.ADMIN,
    "Store a file for a setting to name",
    consumes="application/octet-stream",
    max_body=MAX_UPLOAD_BYTES,
)
async def upload(call: Call, query: FileName) -> Upload:
    editor = call.service.state(Editor)
    async with editor.turn():  # so only one is in memory
        if not (data := await call.read()):
            raise Problem(400, "setup.error.empty_file")
        path = await call.service.off_loop(editor.vault.keep_upload, query.name, data)
    call.note("upload", f"{path} ({len(data)} bytes)")
    return Upload(path=path)


@feature.route("GET", "/api/config/found", Role.ADMIN, "Devices that announce themselves over zeroconf")
async def found(call: Call) -> Finds:
    manifests = await call.service.off_loop(overview.manifests)
    return Finds(
        found=await discovery.browse(call.service, {name: it.zeroconf for name, it in manifests.items()})
    )


@feature.route("GET", "/api/config/position", Role.ADMIN, "Read pasted coordinates, and suggest their area")
async def position(call: Call, query: PositionQuery) -> Position:
    if (place := parse_position(query.text)) is None:
        raise Problem(400, "setup.error.position")
    near = await call.service.off_loop(nearest_areas, *place, 4)
    areas = [NearArea(code=area.code, name=area.name, distance_km=round(km)) for area, km in near]
    return Position(latitude=place[0], longitude=place[1], areas=areas)


@feature.route("GET", "/api/config/preview", Role.ADMIN, "What every output would do at every intensity")
async def outputs_preview(call: Call, query: Scenario) -> Preview:
    return await preview(call.service, query)


async def _draft(call: Call, body: TableChange) -> Draft:
    with explained(call):
        return await call.service.off_loop(
            call.service.state(Editor).draft_table,
            body.revision,
            body.section,
            body.name,
            body.values,
            body.new,
        )


async def _trial(call: Call, draft: Draft) -> Trial:
    finding = await call.service.state(Editor).try_link(draft)
    warnings = [call.translate(it) for it in (*finding.warnings, *draft.advice)]
    return Trial(outcome=finding.outcome, detail=call.translate(finding.detail), warnings=warnings)


async def _apply(call: Call, draft: Draft) -> Revision:
    with explained(call):
        return Revision(revision=await call.service.state(Editor).apply(draft, call.operator))
