"""Everything that a plugin may import. These names keep working in later releases."""

from gateway.model.channel import OFF, Alert, Cause, ChannelState
from gateway.model.events import (
    ClockChecked,
    Commanded,
    Confirmed,
    Decided,
    Discarded,
    Drifted,
    EntryChanged,
    EntryState,
    Event,
    FaultChanged,
    Forecasted,
    Measured,
    Missed,
    Observed,
    OperatorActed,
    Outcome,
    Received,
    SiteForecasts,
    Trace,
    Verdict,
)
from gateway.model.intensity import Intensity
from gateway.model.measurement import Measurement
from gateway.model.observation import Observation
from gateway.model.quake import Estimate, Estimates, Quake, SiteForecast
from gateway.model.report import Area, Hypocentre, Mode, Report, Series, SiteValue, Station
from gateway.model.site import AREAS, EARTH_RADIUS_KM, AreaInfo, Site, distance_km, unit_vector
from gateway.model.text import one_line, plain_width
from gateway.model.time import JST, Clock, iso_time, jst
from gateway.plugin.base import Context
from gateway.plugin.forecast import Forecast
from gateway.plugin.hookspecs import hookimpl
from gateway.plugin.output import (
    ChannelSettings,
    Output,
    OutputContext,
    OutputSettings,
    Refused,
    SwitchSettings,
)
from gateway.plugin.source import Source, SourceContext
from gateway.plugin.worker import Worker
from gateway.runtime.process import run_gateway
from gateway.settings.base import SettingError, Settings
from gateway.settings.fields import Address, InputFile, IntensityClass, LocalPath, Secret, one_or_many
from gateway.settings.table import TableRow, read_table
from gateway.settings.text import read_text
from gateway.settings.toml import parse_toml
from gateway.telegrams import Bulletin, TelegramError, decode
from gateway.wire.devices.link import DeviceLink
from gateway.wire.devices.modbus import ModbusUnit
from gateway.wire.devices.serial_link import SerialLink, SerialSettings
from gateway.wire.devices.serial_stream import SerialStream
from gateway.wire.devices.tcp_link import TcpLink
from gateway.wire.feeds.allow import AllowList
from gateway.wire.feeds.datagrams import open_datagrams
from gateway.wire.feeds.jma import JmaFrame, JmaReader, Junk
from gateway.wire.feeds.link import Conversation, Link
from gateway.wire.feeds.liveness import Liveness, Status
from gateway.wire.feeds.supervise import LinkSettings, keep_linked
from gateway.wire.json_message import JsonMessage
from gateway.wire.service import ServiceDown, service_url
from gateway.wire.websocket import WebSocketLink, WebSocketSettings

__all__ = [
    "AREAS",
    "EARTH_RADIUS_KM",
    "JST",
    "OFF",
    "Address",
    "Alert",
    "AllowList",
    "Area",
    "AreaInfo",
    "Bulletin",
    "Cause",
    "ChannelSettings",
    "ChannelState",
    "Clock",
    "ClockChecked",
    "Commanded",
    "Confirmed",
    "Context",
    "Conversation",
    "Decided",
    "DeviceLink",
    "Discarded",
    "Drifted",
    "EntryChanged",
    "EntryState",
    "Estimate",
    "Estimates",
    "Event",
    "FaultChanged",
    "Forecast",
    "Forecasted",
    "Hypocentre",
    "InputFile",
    "Intensity",
    "IntensityClass",
    "JmaFrame",
    "JmaReader",
    "JsonMessage",
    "Junk",
    "Link",
    "LinkSettings",
    "Liveness",
    "LocalPath",
    "Measured",
    "Measurement",
    "Missed",
    "ModbusUnit",
    "Mode",
    "Observation",
    "Observed",
    "OperatorActed",
    "Outcome",
    "Output",
    "OutputContext",
    "OutputSettings",
    "Quake",
    "Received",
    "Refused",
    "Report",
    "Secret",
    "SerialLink",
    "SerialSettings",
    "SerialStream",
    "Series",
    "ServiceDown",
    "SettingError",
    "Settings",
    "Site",
    "SiteForecast",
    "SiteForecasts",
    "SiteValue",
    "Source",
    "SourceContext",
    "Station",
    "Status",
    "SwitchSettings",
    "TableRow",
    "TcpLink",
    "TelegramError",
    "Trace",
    "Verdict",
    "WebSocketLink",
    "WebSocketSettings",
    "Worker",
    "decode",
    "distance_km",
    "hookimpl",
    "iso_time",
    "jst",
    "keep_linked",
    "one_line",
    "one_or_many",
    "open_datagrams",
    "parse_toml",
    "plain_width",
    "read_table",
    "read_text",
    "run_gateway",
    "service_url",
    "unit_vector",
]
