"""`eewgw calibrate`."""

from dataclasses import astuple
from datetime import datetime
from pathlib import Path

import click

from gateway.analysis.calibrate import calibrate as run_calibration
from gateway.analysis.cells import parse_degrees
from gateway.analysis.evidence import choose_site
from gateway.analysis.formula import site_at
from gateway.analysis.ground import MIN_MAGNITUDE, TYPICAL_ARV400
from gateway.analysis.results import Calibration
from gateway.cli.analysis import choice_of, present, read_evidence, shared_options, shown_progress
from gateway.cli.common import echo_table, plain_errors
from gateway.cli.loading import load_for_command
from gateway.model.intensity import Intensity
from gateway.model.text import plain_width

_REASONS = {
    "no_reading": "without a reading",
    "no_hypocentre": "without a full hypocentre",
    "small": f"below M{MIN_MAGNITUDE:g}",
    "deep": "too deep for the formula",
    "far": "too far away",
    "weak": "weaker than --listed-from",
}


def _degrees(text: str) -> float:
    return parse_degrees(plain_width(text))


@click.command()
@click.option(
    "--latitude", type=_degrees, metavar="DEGREES", help="Of the site. No configuration is then read."
)
@click.option("--longitude", type=_degrees, metavar="DEGREES", help="Of the site.")
@shared_options
@click.option(
    "--listed-from",
    type=Intensity.parse,
    default="1",
    metavar="CLASS",
    show_default=True,
    help="The record leaves out shaking below this class.",
)
def calibrate(
    latitude: float | None,
    longitude: float | None,
    path: Path,
    as_json: bool,
    site_name: str | None,
    station: str | None,
    since: datetime | None,
    until: datetime | None,
    plot: Path | None,
    paths: tuple[Path, ...],
    listed_from: Intensity,
) -> None:
    """Suggest a site's amplification from what it felt. Nothing is changed.

    PATHS is a CSV of time, latitude, longitude, depth_km, magnitude and intensity, where the intensity is
    instrumental (3.7) or a class (5弱, 5-). It may also be JMA's published files with a station list. Without
    earthquakes in PATHS, the journal is used.
    """
    with plain_errors(), shown_progress() as progress:
        if latitude is None and longitude is None:
            if not path.exists():
                raise click.UsageError(
                    f"give --latitude and --longitude, or a configuration: there is no {path}"
                )
            config = load_for_command(path)
            site, journal = choose_site(config, site_name), config.file.data_dir
        elif latitude is None or longitude is None or site_name is not None or not paths:
            raise click.UsageError("--latitude and --longitude go together, with a file and without --site")
        else:
            site, journal = site_at(latitude, longitude, TYPICAL_ARV400), None
        evidence = read_evidence(site, paths, journal, choice_of(station, since, until), progress)
        result = run_calibration(site, evidence, listed_from)
    present(result, plot, as_json, lambda: _show(result))


def _show(result: Calibration) -> None:
    left_out = ", ".join(f"{count} {_REASONS[reason]}" for reason, count in result.left_out.items())
    suggestion = f"arv400 = {result.arv400:.2f}"
    click.echo(
        f"{suggestion}  (90% range {result.arv400_low:.2f} to {result.arv400_high:.2f})\n"
        f"From {result.used} of {result.earthquakes} earthquakes{left_out and '; left out: '}{left_out}.\n"
        f"Against {result.arv400_before:.2f}, every forecast changes by {result.intensity_change:+.2f}."
        f" One earthquake still scatters by about {result.scatter:.1f}.\n"
    )
    header = ("threshold", "reached", "misses before", "after", "needless before", "after")
    echo_table(header, map(astuple, result.effects))
    if result.used:
        click.echo(f"\nTo accept it, write {suggestion} in the site's table, in place of its present ground.")
