"""Reassembly and both ends of the UDP feed, on a virtual network and clock."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from gateway.api import Address, Hypocentre, Intensity, Mode, Secret, Site, SiteValue
from gateway.testing.telegrams import make_report
from gateway_plugins.common.fragments import Reassembler
from gateway_plugins.common.profiles.codec import WireCodec
from gateway_plugins.common.udp.forecast import forecast_fields, forecast_report
from gateway_plugins.common.udp.layout import WINDOW, ReplayWindow, UdpProfile
from gateway_plugins.outputs.udp_sender.sender import UdpSender
from gateway_plugins.sources.udp.terminal import UdpTerminal

HOME, ELSEWHERE = Address("192.0.2.1", 1), Address("192.0.2.66", 1)
SEALED = WireCodec(TypeAdapter(UdpProfile).validate_python("sealed"), Secret("env", "KEY", "11" * 32))
PLAIN = WireCodec(TypeAdapter(UdpProfile).validate_python("plain"))
LARGE = random.Random(0).randbytes(41_000)


class Network:
    def __init__(self, codec=SEALED, loss=0.0, seed=0, heartbeat_s=5):
        self.codec, self.loss, self.random, self.heartbeat_s = codec, loss, random.Random(seed), heartbeat_s
        self.now = 0.0
        self.down, self.up, self.delivered, self.refused = [], [], [], []
        self.restart_terminal()
        self.restart_server()

    def restart_terminal(self):
        self.terminal = UdpTerminal(
            self.codec, "t1", heartbeat_s=self.heartbeat_s, retry_s=1, gave_up=self.refused.append
        )

    def restart_server(self, address=None):
        self.sender = UdpSender(self.codec, "t1", heartbeat_s=self.heartbeat_s, address=address)

    def send(self, telegram):
        self.sender.queue_telegram(telegram, Mode.LIVE, self.now)

    def to_terminal(self, datagram):
        try:
            if message := self.terminal.receive(self.codec.decode(datagram), self.now):
                self.delivered.append(message.payload)
        except ValueError as error:
            self.refused.append(str(error))

    def to_server(self, datagram, origin=HOME):
        try:
            self.sender.receive(self.codec.decode(datagram), origin, self.now)
        except ValueError as error:
            self.refused.append(str(error))

    def run(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            for datagram in self._carry(self.terminal.outgoing(self.now), self.up):
                self.to_server(datagram)
            home = [datagram for datagram, address in self.sender.outgoing(self.now) if address == HOME]
            for datagram in self._carry(home, self.down):
                self.to_terminal(datagram)

    def _carry(self, datagrams, record):
        record += datagrams
        self.random.shuffle(datagrams)
        return [datagram for datagram in datagrams if self.random.random() >= self.loss]


@pytest.fixture
def net():
    """A network that has carried one telegram."""
    net = Network()
    net.send(b"first")
    net.run(0.2)
    assert net.delivered == [b"first"]
    return net


@pytest.mark.parametrize("codec", [SEALED, PLAIN], ids=["sealed", "plain"])
@pytest.mark.parametrize("seed", range(5))
def test_a_large_telegram_arrives_once_under_loss_and_reordering(codec, seed):
    net = Network(codec, seed=seed)
    net.run(0.1)
    net.loss = 0.3
    net.send(LARGE)
    net.run(20)
    assert net.delivered == [LARGE]
    assert (net.sender.pending, net.sender.undelivered, net.refused) == (0, 0, [])
    assert max(map(len, net.down)) <= 1200


def test_with_no_loss_nothing_is_sent_twice(net):
    before = len(net.down)
    net.send(LARGE)
    net.run(1)
    assert sum(len(SEALED.decode(datagram).payload) for datagram in net.down[before:]) == len(LARGE)


@pytest.mark.parametrize("restart", ["", "terminal", "server", "terminal server", "server " * 40])
def test_nothing_recorded_works_again(net, restart):
    for end in restart.split():
        getattr(net, f"restart_{end}")()
        net.run(5.5)
    net.now += 0.01
    heard = net.terminal.heard, net.sender.heard
    for datagram in net.down:
        net.to_terminal(datagram)
    for datagram in net.up:
        net.to_server(datagram, ELSEWHERE)
    assert net.delivered == [b"first"]
    assert (net.terminal.heard, net.sender.heard) == heard
    net.send(b"second")
    net.run(0.04)
    assert net.delivered == [b"first", b"second"]


def test_a_telegram_sent_while_the_terminal_restarts_arrives(net):
    net.restart_terminal()
    net.send(b"second")
    net.run(0.2)
    assert net.delivered == [b"first", b"second"]


def test_a_restarted_server_that_knows_the_address_does_not_wait_for_a_slow_heartbeat():
    net = Network(heartbeat_s=3600)
    net.run(0.2)
    net.restart_server(HOME)
    net.send(b"news")
    net.run(0.2)
    assert net.delivered == [b"news"]


def test_a_datagram_cannot_be_turned_round(net):
    net.to_terminal(net.up[-1])
    net.to_server(net.down[-1])
    assert net.refused == ["a datagram for the other direction"] * 2


def test_a_datagram_for_another_terminal_is_refused(net):
    net.to_terminal(UdpSender(SEALED, "t2", heartbeat_s=5, address=HOME).outgoing(0)[0][0])
    assert net.refused == ["a datagram for another terminal"]


def test_no_byte_can_be_changed(net):
    net.send(b"second")
    ((datagram, _),) = net.sender.outgoing(net.now)
    for at in range(len(datagram)):
        net.to_terminal(datagram[:at] + bytes([datagram[at] ^ 1]) + datagram[at + 1 :])
    assert len(net.refused) == len(datagram)
    assert net.delivered == [b"first"]


def test_a_sender_gives_up_on_a_terminal_that_is_gone(net):
    net.loss = 1
    for number in range(100):
        net.send(b"%d" % number)
    assert net.sender.pending == 64
    net.now += 31
    net.run(0.02)
    assert (net.sender.pending, net.sender.undelivered) == (0, 100)


def test_parts_that_the_terminal_dropped_are_sent_again(net):
    net.send(LARGE)
    for datagram, _ in net.sender.outgoing(net.now)[:-1]:
        net.to_terminal(datagram)
    for datagram in net.terminal.outgoing(net.now):
        net.to_server(datagram)
    net.terminal.outgoing(net.now + 31)
    net.run(1)
    assert net.delivered == [b"first", LARGE]


@given(st.lists(st.integers(1, 2 * WINDOW) | st.integers(1, 20) | st.just(2**47)))
def test_the_window_lets_each_recent_number_pass_once(numbers):
    window, seen = ReplayWindow(), {0}
    for number in numbers:
        if number in seen or number <= max(seen) - WINDOW:
            with pytest.raises(ValueError, match="replayed"):
                window.admit(number)
        else:
            window.admit(number)
        seen.add(number)


def test_a_flood_of_parts_is_given_up_oldest_first():
    reasons = []
    parts = Reassembler(10, reasons.append)
    for key in range(1000):
        parts.add(key, 0, 2, bytes(60_000), 0)
    assert len(reasons) == 1000 - 2_000_000 // 60_000
    assert parts.add(999, 1, 2, b"!", 0) == bytes(60_000) + b"!"
    parts.expire(11)
    assert len(reasons) == 999
    assert reasons[-1] == "a message is incomplete with 1 of 2 parts: no more came in 10 s"


@pytest.mark.parametrize(("part", "parts"), [(2, 2), (-1, 2), (0, 0), (0, 65_535)])
def test_impossible_parts_are_refused(part, parts):
    with pytest.raises(ValueError, match="impossible"):
        Reassembler(10, print).add(1, part, parts, b"x", 0)


def test_an_oversized_message_is_refused():
    parts = Reassembler(10, print)
    with pytest.raises(ValueError, match="over the limit"):
        for part in range(13):
            parts.add(1, part, 100, bytes(60_000), 0)


def test_a_number_used_again_is_a_repeat_only_with_the_same_content():
    parts = Reassembler(10, print)
    assert [parts.add(1, 0, 1, data, 0) for data in (b"a", b"a", b"b")] == [b"a", None, b"b"]


def through_the_wire(report, **changes):
    fields = forecast_fields(report) | changes
    return forecast_report(
        SEALED.decode(SEALED.encode("forecast", fields | {"direction": "to_terminal"})).fields,
        Site("plant", 33.8, 132.8, 1.0, "621"),
    )


FORECAST = make_report(
    issued=1_900_000_000.0,
    product="site forecast",
    warning=True,
    hypocentre=Hypocentre(33.2, 132.4, 50.0, 6.4, 1_899_999_990.5),
    site_values=(SiteValue("plant", Intensity.FIVE_LOWER, 4.62, 1_900_000_012.25),),
)


@pytest.mark.parametrize(
    "report",
    [
        FORECAST,
        replace(FORECAST, mode=Mode.DRILL, final=True),
        replace(FORECAST, hypocentre=Hypocentre(33.2, 132.4, None, None, assumed=True)),
        replace(FORECAST, site_values=(SiteValue("plant", Intensity.ZERO),)),
        replace(FORECAST, cancelled=True, hypocentre=None, site_values=()),
    ],
)
def test_a_forecast_keeps_its_facts_and_its_unknowns(report):
    assert through_the_wire(report) == report


def test_impossible_facts_in_a_forecast_are_left_out_alone():
    report = through_the_wire(FORECAST, magnitude=12.7, arrival=FORECAST.issued + 86_400)
    assert (report.hypocentre, report.dropped) == (None, "magnitude 12.7 is impossible")
    assert report.site_values == (SiteValue("plant", Intensity.FIVE_LOWER, 4.62),)


@pytest.mark.parametrize("change", [{"intensity": 30}, {"issued": 5}, {"event_id": ""}])
def test_an_impossible_forecast_is_refused(change):
    with pytest.raises(ValueError, match="a forecast"):
        through_the_wire(FORECAST, **change)
