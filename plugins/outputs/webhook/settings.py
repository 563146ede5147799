"""The settings of a webhook."""

import base64
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationInfo, model_validator

from gateway.api import InputFile, Secret, SettingError, service_url

from ...common.messages.settings import MessageSettings

_KEY_PREFIX = "whsec_"
_SHORTEST_KEY = 16


def _url(written: object, info: ValidationInfo) -> Secret | str:
    if isinstance(written, str):
        # Programs on a plant's own network often have no TLS, so this URL may be plain anywhere.
        service_url(written.replace("http://", "https://", 1), "https")
        return written
    secret = TypeAdapter(Secret).validate_python(written, context=info.context)
    service_url(secret.reveal(), "https")
    return secret


class WebhookSettings(MessageSettings):
    connect: Annotated[Secret | str, BeforeValidator(_url)]
    """The URL to post to. Give one that holds a secret, as a chat hook's does, in a file or a variable."""
    secret: Secret | None = None
    """The key that signs each request. It may be left out only when `connect` is itself a secret."""
    format: Literal["json", "cap", "chat"] = "json"
    """The body: the gateway's JSON, CAP 1.2, or {"text": ...} for a chat hook."""
    sender: str = Field("eew-gateway", pattern=r"^[A-Za-z0-9._@+:/-]{1,200}$")
    """CAP's sender, such as eew@example.com."""
    ca_file: InputFile | None = None
    """The authorities to trust in place of the system's."""
    timeout_s: float = Field(5.0, ge=0.05, le=120)
    """How long the server may take to connect or to answer."""
    retry_s: float = Field(1.0, ge=0.05, le=600)
    """The time between attempts while the server fails."""
    poll_s: float = Field(60.0, ge=0.05, le=3600)
    """The time between checks that the server accepts connections. A check sends no request."""

    @property
    def url(self) -> str:
        return self.connect.reveal() if isinstance(self.connect, Secret) else self.connect

    def key(self) -> bytes | None:
        """A key in the Standard Webhooks form is Base64; any other is used as it is written."""
        if self.secret is None:
            return None
        text = self.secret.reveal()
        if not text.startswith(_KEY_PREFIX):
            return text.encode()
        try:
            return base64.b64decode(text[len(_KEY_PREFIX) :].rstrip("=") + "==")
        except ValueError:
            raise SettingError("secret", f"what follows {_KEY_PREFIX} is not Base64") from None

    @model_validator(mode="after")
    def _is_protected(self) -> Self:
        key = self.key()
        if key is None and not isinstance(self.connect, Secret):
            raise SettingError("secret", 'is missing: requests are signed, so write { file = "path" }')
        if key is not None and len(key) < _SHORTEST_KEY:
            raise SettingError("secret", f"is too easy to guess: use at least {_SHORTEST_KEY} bytes")
        if self.ca_file is not None and not self.url.lower().startswith("https:"):
            raise SettingError("ca_file", "has no meaning with an http:// URL")
        return self
