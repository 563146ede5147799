"""`eewgw test`, `test-window`, `release` and `clear`."""

from pathlib import Path

import click

from gateway.cli.common import config_option, echo_result, json_option, operator_option, order


@click.command()
@config_option
@json_option
@operator_option
@click.option("--seconds", default=3.0, show_default=True, help="How long it stays on.")
@click.option("--intensity", default="4", show_default=True, help="What a display or speaker shows.")
@click.argument("channel")
def test(
    path: Path, as_json: bool, operator: str | None, seconds: float, intensity: str, channel: str
) -> None:
    """Turn CHANNEL, such as plc.stop, on for a moment. The real device acts."""
    confirmed = order(path, "test", name=channel, seconds=seconds, intensity=intensity, operator=operator)
    text = "the device confirmed it" if confirmed else "the device has NOT confirmed it; see `eewgw status`"
    echo_result(
        as_json, {"channel": channel, "confirmed": confirmed}, f"{channel} is on for {seconds:g} s: {text}."
    )
    if not confirmed:
        raise SystemExit(1)


@click.command("test-window")
@config_option
@json_option
@operator_option
@click.option("--minutes", default=30.0, show_default=True, help="How long it lasts. 0 closes it now.")
@click.argument("source")
def test_window(path: Path, as_json: bool, operator: str | None, minutes: float, source: str) -> None:
    """Take live reports from SOURCE as tests for a while. Other feeds still act."""
    order(path, "test window", name=source, minutes=minutes, operator=operator)
    opened = f"For {minutes:g} min, even a real earthquake from {source} counts as a test."
    echo_result(
        as_json, {"source": source, "minutes": minutes}, opened if minutes else f"{source} is live again."
    )


@click.command()
@config_option
@json_option
@click.option("--operator", required=True, help="Your name, for the journal.")
@click.argument("target")
def release(path: Path, as_json: bool, operator: str, target: str) -> None:
    """End the manual holds of TARGET: a rule, a signal or a channel."""
    released = order(path, "release", name=target, operator=operator)
    channels = order(path, "status")["channels"]
    still_on = [channel for channel in released if channels.get(channel, {}).get("on")]
    text = f"Released {', '.join(released)}." + (
        f" Something else still holds {', '.join(still_on)}." * bool(still_on)
    )
    echo_result(as_json, {"released": released, "still_on": still_on}, text)


@click.command()
@config_option
@json_option
@operator_option
def clear(path: Path, as_json: bool, operator: str | None) -> None:
    """End drills, tests and timed alerts now. Manual holds stay until `release`."""
    cleared = order(path, "clear", operator=operator)
    channels = order(path, "status")["channels"]
    held = [name for name, it in channels.items() if any(hold["manual"] for hold in it["holds"])]
    text = f"Cleared {', '.join(cleared)}." if cleared else "No channel went off."
    if held:
        text += f" Held until `eewgw release`: {', '.join(held)}."
    echo_result(as_json, {"cleared": cleared, "held": held}, text)
