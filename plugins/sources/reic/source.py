"""The REIC feed: a distributor with these profiles."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...common.distributor import Distributor, DistributorSettings, distributor_profiles
from ...common.profiles.layout import WireProfile

PROFILES = distributor_profiles(Path(__file__).parent / "profiles")


class ReicSettings(DistributorSettings):
    profile: Annotated[WireProfile, PROFILES] = Field(default="aes", validate_default=True)
    """The wire profile: "aes", "rc4", "plain" or a file of your own."""


class Reic(Distributor):
    settings_class = ReicSettings
