"""Every fuzz target on its seeds and on what once broke it. This needs no fuzzer."""

import re

import pytest

from fuzz.findings import FINDINGS
from fuzz.limits import trials
from fuzz.registry import targets
from support import ROOT


@pytest.mark.parametrize("name", targets())
def test_the_seeds_get_through_the_parser(name):
    target = targets()[name]
    accepted = [bool(target(seed)) for seed in target.seeds()]
    assert any(accepted), "fuzzing would never get past the first check"


@pytest.mark.parametrize(("name", "what"), [(name, what) for name in FINDINGS for what in FINDINGS[name]])
def test_a_finding_stays_fixed(name, what):
    """The target holds the assertions."""
    target, data = targets()[name], FINDINGS[name][what]
    if isinstance(data, tuple):
        data = next(seed for seed in target.seeds() if data[0] in seed).replace(*data, 1)
    target(data)


def test_the_manual_names_just_the_trials_that_exist():
    cells = re.findall(r"\| ([`\w, †]+`†?) \|$", (ROOT / "docs/limits.md").read_text(), re.MULTILINE)
    assert {name.strip("`†") for cell in cells for name in cell.split(", ")} == {
        name for it in trials().values() for name in it
    }
