"""An SMTP server that keeps its mail. It needs aiosmtpd."""

import asyncio
import email.policy
import ssl
from dataclasses import dataclass
from email.message import EmailMessage
from typing import Any

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword

from .loopback import LoopbackServer


@dataclass(frozen=True)
class ReceivedMail:
    """A mail, and the recipients of its envelope."""

    recipients: tuple[str, ...]
    raw: bytes

    @property
    def message(self) -> EmailMessage:
        """The mail, parsed."""
        return email.message_from_bytes(self.raw, EmailMessage, policy=email.policy.default)

    @property
    def subject(self) -> str:
        """Its subject, decoded."""
        return str(self.message["Subject"])

    @property
    def text(self) -> str:
        """Its body, decoded."""
        return str(self.message.get_content())


class FakeMailServer(LoopbackServer):
    """aiosmtpd on loopback, used with `async with`. Entering it again is a reboot.

    With `tls` it speaks TLS from the start. It insists on `starttls` and `login` where they are given.
    """

    def __init__(
        self,
        *,
        port: int = 0,
        tls: ssl.SSLContext | None = None,
        starttls: ssl.SSLContext | None = None,
        login: tuple[str, str] | None = None,
    ) -> None:
        super().__init__(port, tls)
        self.mails: list[ReceivedMail] = []
        """Those that it took."""
        self.refused: list[ReceivedMail] = []
        """Those that it refused."""
        self.refusal = "451 4.3.0 Try again later"
        """Its answer to a mail while it refuses."""
        self.unknown: set[str] = set()
        """Recipients that it does not accept."""
        self.failed_logins = 0
        """How many log-ins were wrong."""
        self._starttls = starttls
        self._login = login

    def _protocol(self) -> asyncio.Protocol:
        return SMTP(
            _Handler(self),
            hostname="localhost",
            tls_context=self._starttls,
            require_starttls=self._starttls is not None,
            authenticator=self._authenticate,
            auth_require_tls=self._starttls is not None,
        )

    def _authenticate(self, _: SMTP, session: Any, envelope: Any, method: str, given: LoginPassword) -> Any:
        right = (given.login.decode(), given.password.decode()) == self._login
        self.failed_logins += not right
        return AuthResult(success=right, handled=False)


class _Handler:
    def __init__(self, server: FakeMailServer) -> None:
        self._server = server

    async def handle_RCPT(self, _: SMTP, session: Any, envelope: Envelope, address: str, options: Any) -> str:
        if self._server._login is not None and not session.authenticated:
            return "530 5.7.0 Log in first"
        if address in self._server.unknown:
            return "550 5.1.1 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _: SMTP, session: Any, envelope: Envelope) -> str:
        mail = ReceivedMail(tuple(envelope.rcpt_tos), envelope.original_content or b"")
        taken = self._server.behaviour == "normal"
        (self._server.mails if taken else self._server.refused).append(mail)
        return "250 OK" if taken else self._server.refusal
