"""`eewgw replay`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from gateway.cli.common import config_option, echo_json, json_option, plain_errors
from gateway.cli.loading import load_for_command
from gateway.journal.records import Record, records_of
from gateway.model.events import Commanded, Decided, Event, Forecasted, Outcome, Received, Verdict
from gateway.model.observation import Observation
from gateway.model.report import Report
from gateway.model.time import iso_time
from gateway.runtime.replay import replay as run_replay
from gateway.runtime.saved_telegrams import read_telegrams
from gateway.telegrams import TelegramError

_ALWAYS = ("forecast", "command", "discard", "observation")


@click.command()
@config_option
@json_option
@click.option("--explain", is_flag=True, help="Also show each telegram, and why each rule acted or did not.")
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
def replay(path: Path, as_json: bool, explain: bool, paths: tuple[Path, ...]) -> None:
    """Play saved telegrams through a configuration. No device or journal is touched.

    PATHS are files or folders, such as one from `history --telegrams`. The telegrams arrive in order of issue
    time and serial, on a virtual clock that runs until all timers have ended.
    """
    with plain_errors():
        config = load_for_command(path)
        read = [(file, item) for file in _files(paths) for item in read_telegrams(file)]
        telegrams = [item for _, item in read if isinstance(item, Report | Observation)]
        start = min((telegram.issued for telegram in telegrams), default=0.0)
        records = [
            Record(start, "discard", str(file), str(it)) for file, it in read if isinstance(it, TelegramError)
        ]
        for record in records:
            _show(record, as_json)
        areas = {name: site.area for name, site in config.sites.items()}
        actions = 0
        for record in _records(run_replay(config, telegrams), areas, explain):
            actions += record.kind == "command"
            _show(record, as_json)
    if not as_json:
        click.echo(f"{len(telegrams)} telegrams, {actions} actions")


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    for path in paths:
        if path.is_dir():
            yield from (it for it in sorted(path.rglob("*")) if it.is_file() and not it.name.startswith("."))
        else:
            yield path


def _records(events: Iterable[Event], areas: dict[str, str | None], explain: bool) -> Iterator[Record]:
    reasons: dict[tuple[str, str], Decided] = {}
    shown: dict[tuple[object, ...], object] = {}
    twin = False
    for event in events:
        if isinstance(event, Received):
            twin = event.verdict is Verdict.ADDS
        if isinstance(event, Decided) and event.outcome is not Outcome.IDLE:
            reasons[event.rule, event.event_id] = event
        for record in records_of(event, areas, max_forecasts=None):
            if isinstance(event, Forecasted):
                # Twins are one report, so a twin gets a line only where it changes the value.
                key = (record.mode, record.event_id, record.subject)
                value = [record.data[name] for name in ("method", "intensity", "class", "arrival")]
                repeated, shown[key] = twin and shown.get(key) == value, value
                if repeated:
                    continue
            if isinstance(event, Commanded) and (decision := reasons.get((event.by, event.event_id))):
                record.data["reason"] = decision.reason
            if explain or record.kind in _ALWAYS:
                yield record


def _show(record: Record, as_json: bool) -> None:
    if as_json:
        echo_json(_as_json(record))
        return
    serial = "" if record.serial is None else f"#{record.serial}"
    reason = f" ({record.data['reason']})" if "reason" in record.data else ""
    kind = "ACTION" if record.kind == "command" else record.kind
    time = iso_time(record.time)[:21].replace("T", " ")
    click.secho(f"{time} {serial:>4} {kind:<11} {record.line()}{reason}", bold=record.kind == "command")


def _as_json(record: Record) -> dict[str, Any]:
    line = record.as_json()
    del line["subject"], line["summary"]
    line.pop("trace", None)  # virtual time stands still within a telegram
    if record.kind == "command":
        action, rule = "on" if line.pop("on") else "off", line.pop("by")
        return line | {"type": "action", "rule": rule, "channel": record.subject, "action": action}
    if record.kind == "forecast":
        return line | {"site": record.subject}
    if record.kind == "decision":
        return line | {"rule": record.subject, "reason": record.summary}
    return line | {
        "source": record.subject,
        "reason" if record.kind == "discard" else "summary": record.summary,
    }
