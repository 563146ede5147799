"""Talking to the SMTP server. Each mail has a connection of its own, as servers drop idle ones."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import aiosmtplib

from gateway.api import Clock, Refused, ServiceDown, SettingError, one_line

from ...common.remote import Remote
from .letter import Letter
from .settings import Mailbox, MailSettings

_LOG_IN_PAUSE = 60  # times `retry_s`: a wrong password every second would lock the account


class Rejected(Refused):
    """The server will never take this mail's content."""


class Server:
    def __init__(self, settings: MailSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._remote = Remote(settings.connect, settings.ca_file)
        self._sender = Mailbox.parse(settings.sender)
        self._barred: tuple[float, str] = (0.0, "")
        if settings.password is not None and settings.protection == "none" and not self._remote.is_local:
            raise SettingError("security", "would let the password be read on the way: use starttls or tls")

    async def prepare(self) -> None:
        """Do the slow things ahead of any mail."""
        try:
            if self._settings.protection != "none":
                await self._remote.tls()
            await self._remote.resolve()
        except OSError as error:
            raise ConnectionError(self._reason(error)) from None

    async def check(self) -> None:
        """Log in and leave."""
        await self.prepare()
        async with self._session():
            pass

    async def send(self, letter: Letter) -> dict[str, str]:
        """Returns the recipients that were refused, each with why, if others were not."""
        async with self._session() as smtp:
            addresses = [mailbox.address for mailbox in letter.to]
            try:
                refused, _ = await smtp.sendmail(self._sender.address, addresses, letter.render(self._sender))
            except aiosmtplib.SMTPRecipientsRefused as error:
                raise Refused(f"no recipient is accepted: {self._reason(error.recipients[0])}") from None
            except (aiosmtplib.SMTPSenderRefused, aiosmtplib.SMTPDataError) as error:
                for_good = isinstance(error, aiosmtplib.SMTPDataError) and error.code >= 500
                raise (Rejected if for_good else Refused)(self._reason(error)) from None
        return {address: self._answer(*answer) for address, answer in refused.items()}

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[aiosmtplib.SMTP]:
        settings, (barred_until, why) = self._settings, self._barred
        if self._clock.monotonic() < barred_until:
            raise ConnectionError(why)
        try:
            tls = None if settings.protection == "none" else await self._remote.tls()
            connection = await self._remote.connect()
            own = connection.getsockname()[0].partition("%")[0]
            smtp = aiosmtplib.SMTP(
                hostname=settings.connect.host,
                sock=connection,
                local_hostname=f"[IPv6:{own}]" if ":" in own else f"[{own}]",  # its name would need a look-up
                use_tls=settings.protection == "tls",
                start_tls=settings.protection == "starttls",
                tls_context=tls,
                username=settings.user,
                password=settings.password.reveal() if settings.password else None,
                timeout=None,
            )
            try:
                await smtp.connect()
                yield smtp
                # Not awaited: the mail is taken, and must not go again because the goodbye is slow.
                with suppress(aiosmtplib.SMTPException):
                    if smtp.protocol is not None:
                        smtp.protocol.write(b"QUIT\r\n")
            finally:
                smtp.close()
        except aiosmtplib.SMTPAuthenticationError as error:
            why = f"the server refused the log-in (SMTP {error.code})"
            if error.code >= 500:
                self._barred = (self._clock.monotonic() + _LOG_IN_PAUSE * settings.retry_s, why)
            raise ConnectionError(why) from None
        except (aiosmtplib.SMTPException, OSError) as error:
            raise ConnectionError(self._reason(error)) from None

    def _reason(self, error: Exception) -> str:
        if isinstance(error, aiosmtplib.SMTPResponseException):
            return self._answer(error.code, error.message)
        if isinstance(error, aiosmtplib.SMTPException):
            if not isinstance(error.__cause__, OSError) or isinstance(
                error.__cause__, aiosmtplib.SMTPException
            ):
                return one_line(error.message)
            error = error.__cause__
        return str(ServiceDown.from_error(error))

    def _answer(self, code: int, text: str) -> str:
        if code < 0:
            return "the server's answer is not SMTP"
        if self._settings.password is not None:
            text = text.replace(self._settings.password.reveal(), "***")
        return f"{code} {one_line(text)[:200]}"
