"""`eewgw drill`."""

from datetime import datetime
from pathlib import Path

import click

from gateway.cli.common import (
    Time,
    config_option,
    echo_json,
    echo_result,
    echo_table,
    json_option,
    operator_option,
    order,
    plain_id,
)

# Ignoring one of these would drive other equipment, or at another time, than the operator meant.
_DEPENDENT = (
    ("--site", "sites", "intensity", "--intensity"),
    ("--lead", "lead_s", "intensity", "--intensity"),
    ("--depth", "depth_km", "latitude", "a hypocentre"),
)


@click.command()
@config_option
@json_option
@operator_option
@click.option("--intensity", metavar="CLASS", help="The class at the sites, such as 5-.")
@click.option(
    "--lead", "lead_s", metavar="SECONDS", help="With --intensity: the time to arrival.  [default: 15]"
)
@click.option("--site", "sites", multiple=True, help="With --intensity: only this site or group.")
@click.option("--latitude", metavar="DEGREES", help="Of a hypocentre.")
@click.option("--longitude", metavar="DEGREES", help="Of a hypocentre.")
@click.option("--depth", "depth_km", metavar="KM", help="Of a hypocentre.  [default: 10]")
@click.option("--magnitude", metavar="NUMBER", help="Of a hypocentre.")
@click.option("--quake", help="A great past earthquake, from --list.")
@click.option(
    "--event", type=plain_id, metavar="ID", help="The ID of an event in the journal, played at its own pace."
)
@click.option("--at", type=Time(), help="Schedule it. JST unless an offset is given.")
@click.option("--dry-run", is_flag=True, help="Forecast, decide and journal, but drive no output.")
@click.option("--list", "list_quakes", is_flag=True, help="List the great earthquakes.")
@click.option("--cancel", is_flag=True, help="Send a cancel telegram for the last drill.")
@click.option("--unschedule", type=int, metavar="NUMBER", help="Call off a scheduled drill.")
def drill(
    path: Path,
    as_json: bool,
    operator: str | None,
    at: datetime | None,
    list_quakes: bool,
    cancel: bool,
    unschedule: int | None,
    **options: object,
) -> None:
    """Send drill telegrams through the running gateway. Only rules with drills = true act."""
    if sum([cancel, unschedule is not None, list_quakes, bool(at) or any(options.values())]) > 1:
        raise click.UsageError("--cancel, --unschedule and --list each stand alone")
    for option, key, needs, kind in _DEPENDENT:
        if options[key] and not options[needs]:
            raise click.UsageError(f"{option} goes only with {kind}")
    if list_quakes:
        _list(as_json)
        return
    if cancel:
        result = {"event_id": order(path, "cancel drill", operator=operator)}
        text = f"Cancelled drill {result['event_id']}."
    elif unschedule is not None:
        order(path, "unschedule drill", number=unschedule, operator=operator)
        result, text = {"number": unschedule}, f"Drill {unschedule} is called off."
    else:
        request = {key: value for key, value in options.items() if value} | {"at": at and at.isoformat()}
        result = order(path, "drill", request=request, operator=operator)
        text = f"Drill {result['number']} is scheduled." if at else f"Drill {result['event_id']} has begun."
        rules = ", ".join(result["rules"])
        text += (
            f" Rules that take drills: {rules}." if rules else " No rule has drills = true, so none will act."
        )
    echo_result(as_json, result, text)


def _list(as_json: bool) -> None:
    from gateway.runtime.drill_script import GREAT_QUAKES

    keys = ("quake", "name", "latitude", "longitude", "depth_km", "magnitude")
    rows = [
        (key, it.name, it.latitude, it.longitude, it.depth_km, it.magnitude)
        for key, it in GREAT_QUAKES.items()
    ]
    if as_json:
        echo_json([dict(zip(keys, row, strict=True)) for row in rows])
    else:
        echo_table(keys, rows)
