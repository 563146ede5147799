"""Times that are read back from a file, which may be damaged."""

from typing import Annotated

from pydantic import Field

LAST_TIME = 1e11  # in the year 5138
StoredTime = Annotated[float, Field(gt=-1e10, lt=LAST_TIME)]
"""A Unix time that the calendar can show."""
