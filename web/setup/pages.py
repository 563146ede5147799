"""The wizard's steps and the settings pages. Both show the same lists and forms."""

from dataclasses import dataclass
from typing import Any, cast, get_args

from aiohttp import web

from gateway.alarm.templates import TEMPLATES
from gateway.config.model import Config
from gateway.model.site import AREAS
from gateway.runtime.plan import all_advice

from ..call import Call, Problem
from ..feature import Model, Role
from . import api, overview
from .overview import FormQuery
from .shared import feature
from .tables import SINGLE, WITH_PLUGINS, Section

feature.nav("/setup", "setup.wizard", "wizard", Role.ADMIN, 60)
feature.nav("/settings", "setup.settings", "settings", Role.ADMIN, 61)

STEPS = ("sites", "forecasts", "sources", "outputs", "rules", "preview", "test", "drill")
TABS = ("sites", "groups", "forecasts", "sources", "outputs", "rules", "signals", *SINGLE, "versions")
_MAX_LISTED = 100


class View(Model):
    """With none of the first four, the list."""

    name: str = ""
    plugin: str = ""
    template: str = ""
    new: bool = False
    connect: str = ""
    """An address to fill in."""
    search: str = ""


@dataclass(frozen=True)
class Frame:
    """What is around the content: the wizard's steps, or the tabs."""

    base: str
    parts: tuple[str, ...]


@feature.page("/setup", Role.ADMIN, "Leads to the wizard's first step that is not done")
async def wizard(call: Call) -> web.Response:
    done = _done(call.gateway.config)
    raise web.HTTPSeeOther(f"/setup/{next((it for it in done if not done[it]), STEPS[0])}")


@feature.page("/setup/{part}", Role.ADMIN, "A step of the wizard")
async def wizard_step(call: Call, part: str, query: View) -> web.Response:
    return await _show(call, Frame("/setup", STEPS), part, query)


@feature.page("/settings", Role.ADMIN, "Leads to the first section of the settings")
async def settings(call: Call) -> web.Response:
    raise web.HTTPSeeOther(f"/settings/{TABS[0]}")


@feature.page("/settings/{part}", Role.ADMIN, "A section of the settings")
async def settings_section(call: Call, part: str, query: View) -> web.Response:
    return await _show(call, Frame("/settings", TABS), part, query)


def _done(config: Config) -> dict[str, bool]:
    done = {step: bool(getattr(config.file, step)) for step in STEPS if step in get_args(Section)}
    return done | {"sites": bool(config.sites), "rules": bool(config.rules)}


async def _show(call: Call, frame: Frame, part: str, view: View) -> web.Response:
    if part not in frame.parts:
        raise Problem(404, "common.error.not_found")
    config, entries = call.gateway.config, call.gateway.entries
    state = await api.config_state(call)
    values: dict[str, Any] = {
        "frame": frame,
        "part": part,
        "view": view,
        "here": f"{frame.base}/{part}",
        "done": _done(config),
        "file": state,
        "config": config,
        "manifests": await call.service.off_loop(overview.manifests),
        "states": {key: (it.state, call.translate(it.detail)) for key, it in entries.items()},
    }
    if part == "versions":
        values["versions"] = (await api.versions(call)).versions
    if part == "preview":
        advice = await call.service.off_loop(all_advice, config, entries)
        values["advice"] = [(key, call.translate(text)) for key, text in advice]
    if part not in get_args(Section):
        return await call.render(f"setup/{part}.html", **values)
    first_site = part == "sites" and not config.sites
    if (
        view.name
        or view.plugin
        or view.template
        or view.new
        or part in SINGLE
        or (first_site and state.applied)
    ):
        query = FormQuery(
            section=cast(Section, part), name=view.name, plugin=view.plugin, template=view.template
        )
        form = await api.form(call, query)
        return await call.render("setup/form.html", form=form, **values)
    # Also those that a device's preset or a site list adds.
    every = [*getattr(config, part)] if part in ("sites", "groups", "rules") else state.names[part]
    names = [name for name in every if view.search.lower() in name.lower()]
    return await call.render(
        "setup/list.html",
        names=names[:_MAX_LISTED],
        unlisted=max(0, len(names) - _MAX_LISTED),
        has_plugins=part in WITH_PLUGINS,
        templates=TEMPLATES,
        pinpoint=any(getattr(it.plugin_class, "pinpoint", False) for it in config.of_kind("forecast")),
        areas=AREAS,
        **values,
    )
