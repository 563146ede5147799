"""Telling a damaged journal from a request that it cannot answer."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.journal.schema import JournalError


class Unanswerable(ValueError):
    """What was asked for is wrong, and the journal is not."""


@contextmanager
def naming_damage() -> Iterator[None]:
    """Round whatever makes something of records. Raises `JournalError`.

    Damage can leave a record's data valid JSON with a key missing or a value of the wrong type. That shows
    only where the value is used, and SQL reads some that never pass through a `Record`.
    """
    try:
        yield
    except (Unanswerable, UnicodeEncodeError):  # the second comes of what was typed, or of the terminal
        raise
    except (LookupError, TypeError, AttributeError, ArithmeticError, ValueError) as error:
        cause = repr(error).partition("\n")[0][:100]  # enough to tell a fault of ours from damage
        raise JournalError(f"the journal has a damaged record ({cause})") from error
