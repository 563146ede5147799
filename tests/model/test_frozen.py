"""Values that are made the quick way still behave as frozen dataclasses."""

import copy
import dataclasses
import inspect
import pickle

import pytest

from gateway.api import Area, ChannelState, Intensity, Mode, Report, Trace

REPORT = {"event_id": "A", "serial": 1, "issued": 0.0, "mode": Mode.LIVE}


@pytest.mark.parametrize("value", [Area("100", Intensity.FOUR), Report(**REPORT), ChannelState(), Trace(1.0)])
def test_a_value_is_frozen_and_can_be_copied(value):
    name = dataclasses.fields(value)[0].name
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, name, None)
    with pytest.raises(dataclasses.FrozenInstanceError):
        delattr(value, name)
    for twin in copy.deepcopy(value), pickle.loads(pickle.dumps(value)), dataclasses.replace(value):
        assert twin == value and hash(twin) == hash(value) and type(twin) is type(value)


def test_arguments_are_taken_as_a_dataclass_takes_them():
    assert Area("100", warning=True) == Area("100", None, None, False, None, True)
    assert inspect.signature(Report).parameters["rank"].default == Report(**REPORT).rank == 0
    with pytest.raises(TypeError, match="positional"):
        Report(*REPORT.values())
    with pytest.raises(TypeError, match="'code'"):
        Area()


def test_a_subclass_keeps_its_class():
    class Noted(Area):
        pass

    assert type(Noted("100")) is Noted and Noted("100").code == "100"
