"""`eewgw status`."""

from pathlib import Path
from typing import Any

import click

from gateway.cli.common import config_option, echo_json, echo_table, json_option, order
from gateway.model.text import one_line


@click.command()
@config_option
@json_option
def status(path: Path, as_json: bool) -> None:
    """Show the running gateway's alerts, faults, feeds, devices and channels."""
    now = order(path, "status")
    if as_json:
        echo_json(now)
        return
    for alert in now["alerts"]:
        click.secho(_alert(alert), fg="red", bold=True)
    for source, seconds in now["test_windows"].items():
        click.secho(
            f"TEST WINDOW on {source}: its live reports count as tests for {seconds} s more", fg="yellow"
        )
    for name, reason in now["faults"].items():
        click.secho(f"FAULT {name}: {reason}", fg="yellow")
    if not now["faults"]:
        click.echo("No faults.")
    click.echo(f"Clock: {now['time']}, {'trusted' if now['clock']['trusted'] else 'not trusted'}")
    for drill in now["drills"]:
        click.echo(f"Drill {drill['number']} at {drill['at']}: {drill['what']}, by {drill['operator']}")
    click.echo()
    entries = [
        (key, it["plugin"], it["state"], _feed(it) if "first" in it else _licence(it))
        for key, it in now["entries"].items()
    ]
    echo_table(("entry", "plugin", "state", ""), entries)
    click.echo()
    channels = [
        (
            name,
            "unread" if it["unread"] else _on(it["on"]),
            _on(it["device"]),
            ", ".join(dict.fromkeys(map(_hold, it["holds"]))),
        )
        for name, it in now["channels"].items()
    ]
    echo_table(("channel", "wanted", "device", "held by"), channels)
    if now["meters"]:
        click.echo()
        echo_table(("meter", "site", "intensity", "last shaking"), [_meter(it) for it in now["meters"]])


def _meter(meter: dict[str, Any]) -> tuple[str, str, str, str]:
    peak = meter["peak"]
    return (
        one_line(meter["meter"]),
        one_line(meter["site"] or ""),
        f"{meter['class']} ({meter['intensity']:.1f}) {meter['heard_s_ago']:.0f} s ago",
        f"{peak['class']} ({peak['intensity']:.1f}) at {peak['time'][:19]}" if peak else "none",
    )


def _alert(alert: dict[str, Any]) -> str:
    left = alert["seconds_left"]
    parts = [
        f"intensity {alert['class'] or 'unknown'} at {alert['site']}",
        "" if left is None else f"{left:.0f} s left" if left > 0 else "arrived",
        "low accuracy" * alert["low_accuracy"],
        f"rule {alert['rule']} is {alert['phase']}",
    ]
    mark = "ALERT" if alert["mode"] == "live" else alert["mode"].upper()
    return f"{mark} {alert['event_id']}: {', '.join(filter(None, parts))}"


def _feed(feed: dict[str, Any]) -> str:
    heard = "never heard" if feed["heard_s_ago"] is None else f"heard {feed['heard_s_ago']:.0f} s ago"
    lead = "" if feed["mean_lead_ms"] is None else f" by {feed['mean_lead_ms']:g} ms"
    counters = "".join(f", {name} {count}" for name, count in feed["counters"].items())
    first = f"first with {feed['first']} of {feed['reports']}{lead}"
    return f"{heard}, {first}, {feed['discards']} discards{counters}"


def _licence(entry: dict[str, Any]) -> str:
    given = [entry[key] for key in ("licence_holder", "licence_number") if key in entry]
    return f"forecast licence: {', '.join(given)}" if given else ""


def _on(value: bool | None) -> str:
    return "?" if value is None else "on" if value else "off"


def _hold(hold: dict[str, Any]) -> str:
    mode = "" if hold["mode"] in (None, "live") else f" [{hold['mode']}]"
    if hold["manual"]:
        return f"{hold['by']}{mode}{' (found on)' * (hold['cause'] == 'found')} until released"
    return f"{hold['by']}{mode}" + ("" if hold["ends_in_s"] is None else f" for {hold['ends_in_s']:.0f} s")
