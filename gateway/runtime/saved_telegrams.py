"""Reading telegrams that were saved as files."""

import re
from collections.abc import Iterator
from pathlib import Path

from gateway import telegrams
from gateway.files import read_bytes
from gateway.model.report import Report
from gateway.telegrams import Bulletin, TelegramError
from gateway.telegrams.describe import Decoded
from gateway.telegrams.files import split_file
from gateway.telegrams.observed import read_observation
from gateway.wire.feeds.jma import JmaReader, Junk

MAX_FILE_BYTES = 64 * 2**20

_FRAME_HEADER = re.compile(rb"\d{8}[A-Za-z]{2}")


def read_telegrams(path: Path) -> list[Decoded | TelegramError]:
    """Everything in a file: one telegram, a capture of JMA socket frames, or a sequence.

    What cannot be read is returned as an error in its place. The errors do not name the file.
    """
    try:
        data = read_bytes(path, MAX_FILE_BYTES)
        parts = list(_unframe(data)) if _FRAME_HEADER.match(data) else [*split_file(data)]
    except ValueError as error:
        return [TelegramError(str(error))]
    if not parts:
        return [TelegramError("the file holds frames, but none with a telegram")]
    return [_decode(part) if isinstance(part, bytes) else part for part in parts]


def _unframe(data: bytes) -> Iterator[bytes | Report | TelegramError]:
    reader = JmaReader()
    reader.feed(data)
    while frame := reader.next():
        if isinstance(frame, Junk):
            yield TelegramError(frame.reason)
        elif frame.has_telegram:
            try:
                yield frame.telegram()
            except ValueError as error:
                yield TelegramError(str(error))
    if rest := reader.rest():
        yield TelegramError(rest.reason)


def _decode(raw: bytes) -> Decoded | TelegramError:
    try:
        decoded = telegrams.decode(raw)
        return (read_observation(decoded) or decoded) if isinstance(decoded, Bulletin) else decoded
    except TelegramError as error:
        return error
