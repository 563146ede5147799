"""From a file to a checked configuration."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from gateway.alarm.rule_settings import RuleSettings, SignalSettings
from gateway.config.model import Config, ConfigError, EntryConfig
from gateway.config.references import broken_references
from gateway.config.site_list import read_site_lists
from gateway.config.tables import NAME_RULE, FileSettings, Places, SiteSettings, is_name
from gateway.model.text import plain_width
from gateway.plugin.base import Plugin
from gateway.plugin.manifest import Kind, Manifest
from gateway.plugin.output import OutputSettings
from gateway.plugin.registry import BASES, Installed, PluginError, installed, use_added_plugins
from gateway.settings.base import SettingError, Settings
from gateway.settings.errors import problems, suggestion
from gateway.settings.fields import Origin
from gateway.settings.text import read_text
from gateway.settings.toml import parse_toml

T = TypeVar("T")
SettingsT = TypeVar("SettingsT", bound=Settings)
PluginClasses = Mapping[str, type[Plugin[Any, Any]]]


def load_config(path: Path, text: str | None = None, plugins: PluginClasses | None = None) -> Config:
    """Check the file at `path`, or `text` as if it stood there. Raises `ConfigError`.

    `plugins` adds classes that are not installed.
    """
    return _Loader(path, plugins or {}).load(_parse(path, text))


def load_places(path: Path) -> Places:
    """Only the folders, so that a gateway can be reached even when the rest of its file is wrong."""
    table = {key: value for key, value in _parse(path, None).items() if key in Places.model_fields}
    try:
        return Places.model_validate(table, context=Origin(path.absolute().parent))
    except ValidationError as error:
        raise ConfigError(path, list(problems(error, Places))) from None


def _parse(path: Path, text: str | None) -> dict[str, Any]:
    try:
        table = parse_toml(read_text(path) if text is None else text)
    except ValueError as error:
        raise ConfigError(path, [SettingError("", str(error).removeprefix(f"{path} "))]) from None
    if not table:  # a power cut or a failed save leaves that, and it would watch nothing
        raise ConfigError(path, [SettingError("", "the file holds no settings")])
    return table


class _Loader:
    def __init__(self, path: Path, plugins: PluginClasses) -> None:
        self._path = path
        self._plugins = plugins
        self._installed: dict[str, Installed] = {}
        self._problems: list[SettingError] = []

    def load(self, table: dict[str, Any]) -> Config:
        file = self._check(FileSettings, table, "")
        if file is None:
            raise ConfigError(self._path, self._problems)
        use_added_plugins(file.data_dir)
        self._installed = installed()
        sites = self._check_all(SiteSettings, "sites", file.sites)
        listed = read_site_lists(file.site_list, taken=sites)
        self._problems += [SettingError("site_list", cause) for cause in listed.problems]
        for group, members in self._named("groups", file.groups):
            listed.groups.setdefault(group, []).extend(members)
        kinds: dict[Kind, Mapping[str, dict[str, Any]]] = {
            "source": file.sources,
            "forecast": file.forecasts,
            "output": file.outputs,
        }
        entries = [
            self._entry(kind, name, entry)
            for kind, tables in kinds.items()
            for name, entry in self._named(f"{kind}s", tables)
        ]
        config = Config(
            self._path,
            file,
            {name: site.site(name) for name, site in sites.items()} | listed.sites,
            {group: tuple(members) for group, members in listed.groups.items()},
            {entry.key: entry for entry in entries},
            self._check_all(RuleSettings, "rules", self._with_implied(file.rules, entries)),
            self._check_all(SignalSettings, "signals", file.signals),
        )
        # References to a table that is itself wrong would only add noise.
        if found := self._problems or list(broken_references(config)):
            raise ConfigError(self._path, found)
        return config

    def _named(self, section: str, tables: Mapping[str, T]) -> Iterator[tuple[str, T]]:
        seen = set()
        for written, table in tables.items():
            name = plain_width(written).strip()
            if not is_name(name):
                self._problem(f"{section}.{written!r}", NAME_RULE)
            elif name in seen:
                self._problem(f"{section}.{written}", "is defined twice")
            else:
                seen.add(name)
                yield name, table

    def _check_all(
        self, model: type[SettingsT], section: str, tables: Mapping[str, Any]
    ) -> dict[str, SettingsT]:
        checked = {
            name: self._check(model, it, f"{section}.{name}") for name, it in self._named(section, tables)
        }
        return {name: settings for name, settings in checked.items() if settings is not None}

    def _check(
        self, model: type[SettingsT], table: Any, key: str, origin: Origin | None = None
    ) -> SettingsT | None:
        try:
            return model.model_validate(table, context=origin or Origin(self._path.absolute().parent))
        except ValidationError as error:
            self._problems += problems(error, model, key)
            return None

    def _entry(self, kind: Kind, name: str, table: dict[str, Any]) -> EntryConfig:
        key = f"{kind}s.{name}"
        plugin = plain_width(str(table.get("plugin", ""))).strip()
        try:
            manifest, plugin_class = self._plugin(kind, plugin)
        except PluginError as error:
            return EntryConfig(kind, name, plugin, error=str(error))
        except ValueError as error:
            self._problem(f"{key}.plugin", str(error))
            return EntryConfig(kind, name, plugin)
        origin = Origin(self._path.absolute().parent)
        own = {setting: value for setting, value in table.items() if setting != "plugin"}
        if kind == "output" and isinstance(own.get("channels"), dict):
            own["channels"] = dict(self._named(f"{key}.channels", own["channels"]))
        settings = self._check(plugin_class.settings_class, own, key, origin)
        files = frozenset((path, (stat := path.stat()).st_mtime_ns, stat.st_size) for path in origin.files)
        return EntryConfig(kind, name, plugin, manifest, plugin_class, settings, files)

    def _plugin(self, kind: Kind, name: str) -> tuple[Manifest | None, type[Plugin[Any, Any]]]:
        if name in self._plugins and issubclass(self._plugins[name], BASES[kind]):
            return None, self._plugins[name]
        if name not in self._installed:
            cause = f'there is no plugin "{name}"' if name else "is missing"
            raise ValueError(cause + (suggestion(name, self._installed) or "; `eewgw plugins` lists them"))
        manifest = self._installed[name].manifest
        if manifest.kind != kind:
            raise ValueError(f'"{name}" belongs under [{manifest.kind}s]')
        return manifest, self._installed[name].load()

    def _with_implied(self, rules: Mapping[str, Any], entries: list[EntryConfig]) -> dict[str, Any]:
        rules = dict(rules)
        for entry in entries:
            if isinstance(entry.settings, OutputSettings):
                for key, table in entry.settings.implied_rules(entry.name).items():
                    if (name := f"{entry.name}_{key}") in rules:
                        self._problem(f"rules.{name}", f"the preset of {entry.key} uses this name")
                    rules[name] = dict(table)
        return rules

    def _problem(self, key: str, cause: str) -> None:
        self._problems.append(SettingError(key, cause))
