"""A value that is made the quick way is the same as one from its class."""

import dataclasses
import inspect

import pytest

from gateway.model import channel, events, quake, report

MAKERS = {
    report.Hypocentre: report.new_hypocentre,
    report.Area: report.new_area,
    report.Station: report.new_station,
    report.Report: report.new_report,
    channel.Alert: channel.new_alert,
    channel.ChannelState: channel.new_state,
    quake.Quake: quake.new_quake,
    events.Trace: events.new_trace,
}


def parameters(function):
    return [(it.name, it.kind, it.default) for it in inspect.signature(function).parameters.values()]


@pytest.mark.parametrize(("cls", "make"), MAKERS.items())
def test_a_maker_takes_the_same_arguments_and_gives_an_equal_frozen_value(cls, make):
    fields = dataclasses.fields(cls)
    assert parameters(make) == parameters(cls)
    assert not hasattr(cls, "__post_init__") and {it.default_factory for it in fields} == {
        dataclasses.MISSING
    }
    values = {field.name: number for number, field in enumerate(fields)}
    value = make(**values)
    assert type(value) is cls and value == cls(**values) and hash(value) == hash(cls(**values))
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(value, fields[0].name, None)
