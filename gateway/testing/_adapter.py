"""What the two suites share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

import pytest

SITE = '[sites.plant]\nlatitude = 33.84\nlongitude = 132.77\narea = "621"\narv400 = 1.5\n'


class Adapter(ABC):
    not_applicable: ClassVar[Mapping[Any, str]] = {}
    plugins: ClassVar[Mapping[str, type[Any]]] = {}
    """Plugin classes by name, for one that is not installed yet."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        """The configuration's folder, for key files and the like."""

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    @abstractmethod
    async def start(self) -> None:
        """Start the fake. After `stop`, start it afresh where the plugin will find it."""

    @abstractmethod
    async def stop(self) -> None:
        """Make the fake vanish, as in a power cut."""

    async def close(self) -> None:
        """Release everything at the end of a case, started or not."""
        await self.stop()


def require(adapter: Adapter, case: str) -> None:
    if case in adapter.not_applicable:
        pytest.skip(f"does not apply: {adapter.not_applicable[case]}")
