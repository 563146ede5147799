"""The `profile` setting: finding a profile, and checking it against what its plugin needs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler, TypeAdapter, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, ErrorDetails, core_schema

from gateway.api import InputFile, SettingError, parse_toml, plain_width, read_text

from .fields import NUMBER_TYPES, WireField
from .layout import FRAMING_FIELDS, WireProfile

_TYPES: dict[type, tuple[str, ...]] = {
    int: NUMBER_TYPES,
    float: (*NUMBER_TYPES, "time"),
    str: ("text",),
    bytes: ("bytes",),
}
_CAUSES = {"missing": "is missing", "extra_forbidden": "is not a key of a profile"}


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfileUse:
    """What a plugin needs of a profile. It makes a setting that names a shipped profile or a file:

    `profile: Annotated[WireProfile, USE] = Field("standard", validate_default=True)`
    """

    shipped: Path
    """The folder of the plugin's own profiles, each named by its file's stem."""
    fields: Mapping[str, type | tuple[str, ...]]
    """Every field that the plugin knows: int, float (also a time), str, bytes, or the words of its codes."""
    messages: Mapping[str, Collection[str]]
    """Every message that it knows, with the fields that it must have; "payload" asks for a payload."""
    optional: Collection[str] = ()
    """The messages that a profile may leave out."""
    needs: Collection[str] = ()
    """Further keys that a profile must have, such as "replies" or "heartbeat.silence_s"."""
    check: Callable[[WireProfile], None] | None = None
    """A further check, which raises `SettingError`."""

    def read(self, path: Path) -> WireProfile:
        """Read and check a profile. Raises `ValueError` with the file, the key and the cause."""
        text = read_text(path)
        try:
            profile = WireProfile.model_validate(parse_toml(text))
            self._check(profile)
            if self.check:
                self.check(profile)
        except ValidationError as error:
            # A misspelt key explains the missing one, so it comes first.
            first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
            raise ValueError(f"{path}: {_explain(first)}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        return profile

    def _check(self, profile: WireProfile) -> None:
        for key in self.needs:
            if attrgetter(key)(profile) is None:
                raise SettingError(key, "is missing")
        self._check_fields("frame.header", profile.frame.header)
        for name, message in profile.messages.items():
            key = f"messages.{name}"
            if name not in self.messages:
                raise SettingError(key, f"is not a message of this plugin: use {', '.join(self.messages)}")
            self._check_fields(f"{key}.fields", message.fields)
            for needed in self.messages[name]:
                if needed == "payload" and not message.payload:
                    raise SettingError(f"{key}.payload", "must be true")
                if needed != "payload" and profile.field(name, needed) is None:
                    raise SettingError(
                        f"{key}.fields", f'needs a field named "{needed}", here or in the header'
                    )
        for name in self.messages:
            if name not in profile.messages and name not in self.optional:
                raise SettingError(f"messages.{name}", "is missing")

    def _check_fields(self, table: str, fields: Sequence[WireField]) -> None:
        for number, field in enumerate(fields, 1):
            key = f"{table}[{number}]"
            if not field.name or field.name in FRAMING_FIELDS:
                continue
            if (wanted := self.fields.get(field.name)) is None:
                known = ", ".join(self.fields)
                raise SettingError(
                    f"{key}.name", f'"{field.name}" is not a field of this plugin: use {known}'
                )
            if isinstance(wanted, tuple):
                if set(field.codes) != set(wanted):
                    raise SettingError(f"{key}.codes", f"must give the bytes of {', '.join(wanted)}")
            elif field.codes:
                raise SettingError(f"{key}.codes", f"{field.name} takes no codes")
            elif field.type not in _TYPES[wanted]:
                raise SettingError(f"{key}.type", f"{field.name} must be {' or '.join(_TYPES[wanted])}")
            elif wanted is not float and field.scale != 1:
                raise SettingError(f"{key}.scale", f"{field.name} takes no scale")

    def _shipped(self) -> dict[str, Path]:
        return {path.stem: path for path in sorted(self.shipped.glob("*.toml"))}

    def _load(self, written: object, info: ValidationInfo) -> WireProfile:
        if isinstance(written, WireProfile):
            return written
        shipped = self._shipped()
        path = shipped.get(plain_width(str(written)).strip().lower())
        if path is None:
            try:
                path = TypeAdapter(InputFile).validate_python(written, context=info.context)
            except ValidationError:
                names = ", ".join(shipped)
                raise ValueError(f'"{written}" is neither a file nor a shipped profile ({names})') from None
        profile = self.read(path)
        profile._written = str(written)
        return profile

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            self._load,
            json_schema_input_schema=core_schema.str_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(lambda it: it._written),
        )

    def __get_pydantic_json_schema__(self, schema: CoreSchema, of: GetJsonSchemaHandler) -> dict[str, Any]:
        """The wizard offers the shipped profiles, and an upload."""
        return of(schema) | {"x-kind": "file", "x-names": list(self._shipped())}


def _explain(details: ErrorDetails) -> str:
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in details["loc"])
    error = details.get("ctx", {}).get("error")
    if isinstance(error, SettingError):
        return f"{key}.{error}".lstrip(".")
    return f"{key.lstrip('.')}: {error or _CAUSES.get(details['type'], details['msg'])}"
