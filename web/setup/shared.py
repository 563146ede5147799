"""What the setup's pages and its API share."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.config.edit_versions import ChangedMeanwhile
from gateway.config.model import ConfigError
from gateway.settings.base import SettingError

from ..call import Call, Problem
from ..feature import Feature

feature = Feature(__name__)


@contextmanager
def explained(call: Call) -> Iterator[None]:
    """Turn what is wrong with a change into an answer that names each key."""
    try:
        yield
    except ChangedMeanwhile:
        raise Problem(409, "setup.error.changed") from None
    except (ConfigError, SettingError) as error:
        found = error.problems if isinstance(error, ConfigError) else [error]
        raise call.wrong_keys("setup.error.invalid", found) from None
