"""The ANET feed: a distributor with these profiles."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from ...common.distributor import Distributor, DistributorSettings, distributor_profiles
from ...common.profiles.layout import WireProfile

PROFILES = distributor_profiles(Path(__file__).parent / "profiles")


class AnetSettings(DistributorSettings):
    profile: Annotated[WireProfile, PROFILES] = Field(default="standard", validate_default=True)
    """The wire profile: "standard", "simple", "itec" or a file of your own."""


class Anet(Distributor):
    settings_class = AnetSettings
