"""A mail, and its bytes."""

import base64
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from email.header import Header
from email.utils import format_datetime, formataddr

from gateway.api import jst, one_line

from ...common.messages.sentences import Words
from .settings import Mailbox


@dataclass(frozen=True)
class Letter:
    words: Words
    to: Sequence[Mailbox]
    time: float
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def render(self, sender: Mailbox) -> bytes:
        """Seven-bit throughout, so any server carries it.

        `EmailMessage` is not used, because it decodes an encoded word that it finds in users' text.
        """
        subject = one_line(self.words.headline)
        charset = "us-ascii" if subject.isascii() and "=?" not in subject else "utf-8"
        headers = {
            "From": formataddr(sender),
            "To": ",\r\n ".join(formataddr(mailbox) for mailbox in self.to),
            "Subject": Header(subject, charset, header_name="Subject").encode(linesep="\r\n"),
            "Date": format_datetime(jst(self.time)),
            "Message-ID": f"<{self.id}@{sender.address.rpartition('@')[2]}>",
            "Auto-Submitted": "auto-generated",
            "MIME-Version": "1.0",
            "Content-Type": "text/plain; charset=utf-8",
            "Content-Transfer-Encoding": "base64",
        }
        text = "".join(f"{line}\r\n" for line in (self.words.headline, "", *self.words.lines))
        head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"{head}\r\n".encode() + base64.encodebytes(text.encode()).replace(b"\n", b"\r\n")
