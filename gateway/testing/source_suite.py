"""The pytest cases that every source passes, run against a whole gateway.

Write a `Feed` (or, for anything over TCP, a `TcpFeed`) round your fake, and subclass the suite:

    class TestMySource(SourceSuite):
        feed_class = MyFeed

It needs pytest-asyncio with `asyncio_mode = "auto"`.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import count
from pathlib import Path
from typing import ClassVar

import pytest

from gateway.api import Discarded, EntryChanged, EntryState, Mode, Received, Report, Verdict
from gateway.testing._adapter import SITE, require
from gateway.testing._feed import Feed, TcpFeed
from gateway.testing.harness import RunningGateway, running, until

__all__ = ["Feed", "SourceSuite", "TcpFeed"]

_ENTRY = "sources.feed"
_PATIENT_S, _IMPATIENT_S, _WAIT_S = 600.0, 0.3, 30.0


class _Trial:
    """A gateway with the source under test."""

    def __init__(self, feed: Feed, gateway: RunningGateway) -> None:
        self.feed = feed
        self.gateway = gateway
        self._serials = count(1)

    def report(self, mode: Mode = Mode.LIVE) -> Report:
        return self.feed.report(next(self._serials), mode)

    def received(self, sent: Report | None = None) -> list[Received]:
        return self.gateway.seen(
            Received, lambda event: sent is None or self.feed.matches(sent, event.report)
        )

    def discards(self) -> list[str]:
        return [event.reason for event in self.gateway.seen(Discarded)]

    def states(self) -> list[EntryState]:
        return [event.state for event in self.gateway.seen(EntryChanged) if event.entry == _ENTRY]

    async def ready(self) -> None:
        await self.gateway.until_state(_ENTRY, EntryState.READY)

    async def deliver(self, mode: Mode = Mode.LIVE) -> Received:
        """Send one report, once, and wait for it."""
        report = self.report(mode)
        await self.feed.send(report)
        await until(lambda: self.received(report))
        return self.received(report)[0]

    async def keep_sending(self) -> None:
        """Send a report again and again until it gets through, for a link that may still be down."""
        report = self.report()
        async with asyncio.timeout(_WAIT_S):
            while not self.received(report):
                with suppress(ConnectionError):
                    await self.feed.send(report)
                await asyncio.sleep(0.05)


class SourceSuite:
    """Subclass it under a name that starts with Test, and set `feed_class`."""

    feed_class: ClassVar[type[Feed]]

    @pytest.fixture
    async def feed(self, tmp_path: Path) -> AsyncIterator[Feed]:
        """The started adapter."""
        async with self.feed_class(tmp_path) as feed:
            yield feed

    async def test_a_report_arrives_live_and_once(self, feed: Feed) -> None:
        async with _trial(feed) as trial:
            await trial.ready()
            first = await trial.deliver()
            await trial.deliver()
            assert first.report.mode is Mode.LIVE, "a live report was demoted"
            assert len(trial.received()) == 2, "a report arrived twice"
            assert not trial.discards(), trial.discards()

    async def test_a_split_at_every_byte_changes_nothing(self, feed: Feed) -> None:
        require(feed, "split")
        async with _trial(feed) as trial:
            await trial.ready()
            report = trial.report()
            await feed.send_split(report)
            await until(lambda: trial.received(report) or trial.discards())
            assert not trial.discards(), trial.discards()
            assert trial.received(report)[0].report.mode is Mode.LIVE, "a live report was demoted"

    async def test_junk_is_discarded_and_the_next_telegram_works(self, feed: Feed) -> None:
        require(feed, "junk")
        async with _trial(feed) as trial:
            await trial.ready()
            await feed.send_junk()
            await trial.keep_sending()
            await until(trial.discards)
            assert all(trial.discards()), "a discard has no reason"
            assert EntryState.FAILED not in trial.states(), "junk crashed the source"

    async def test_a_wrong_key_lets_nothing_in_and_is_reported(self, feed: Feed) -> None:
        require(feed, "wrong_key")
        secret = feed.spoil_key()
        async with _trial(feed, _IMPATIENT_S) as trial, asyncio.timeout(_WAIT_S):
            while EntryState.RETRYING not in trial.states() and not trial.discards():
                with suppress(ConnectionError):
                    await feed.send(trial.report())
                await asyncio.sleep(0.02)
            assert not trial.received(), "a report came in under the wrong key"
            assert secret not in repr(trial.gateway.events), "the key shows in an event"

    async def test_a_replayed_packet_is_no_news(self, feed: Feed) -> None:
        require(feed, "replay")
        async with _trial(feed) as trial:
            await trial.ready()
            report = trial.report()
            await feed.send(report)
            await until(lambda: trial.received(report))
            await feed.replay(report)
            await trial.keep_sending()
            again = [event.verdict for event in trial.received(report)[1:]]
            assert again in ([[]] if feed.refuses_replays else [[], [Verdict.COPY]]), again

    async def test_a_peer_that_accepts_and_hangs_is_never_ready(self, feed: Feed) -> None:
        require(feed, "hang")
        feed.hang(True)
        async with _trial(feed, _IMPATIENT_S) as trial:
            await until(lambda: EntryState.RETRYING in trial.states())
            assert EntryState.READY not in trial.states(), "a mute peer was shown as ready"
            feed.hang(False)
            await trial.keep_sending()
            await trial.ready()

    async def test_a_half_open_link_is_noticed_and_recovers(self, feed: Feed) -> None:
        require(feed, "half_open")
        async with _trial(feed, _IMPATIENT_S) as trial:
            await trial.ready()
            before = len(trial.states())
            feed.go_silent()
            await until(lambda: EntryState.RETRYING in trial.states()[before:])
            feed.resume()
            await trial.keep_sending()
            await trial.ready()

    async def test_reports_arrive_again_after_a_server_restart(self, feed: Feed) -> None:
        require(feed, "restart")
        async with _trial(feed) as trial:
            await trial.ready()
            await trial.deliver()
            await feed.stop()
            await feed.start()
            await trial.keep_sending()
            await trial.ready()

    async def test_a_drill_stays_a_drill(self, feed: Feed) -> None:
        require(feed, "drill")
        async with _trial(feed) as trial:
            await trial.ready()
            mode = (await trial.deliver(Mode.DRILL)).report.mode
            assert mode is feed.drill_mode and mode is not Mode.LIVE, f"a drill arrived as {mode}"


@asynccontextmanager
async def _trial(feed: Feed, silence_s: float = _PATIENT_S) -> AsyncIterator[_Trial]:
    async with running(
        f"{SITE}[{_ENTRY}]\n{feed.settings(silence_s)}", feed.folder, plugins=feed.plugins
    ) as gateway:
        yield _Trial(feed, gateway)
