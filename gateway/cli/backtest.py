"""`eewgw backtest`."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import click

from gateway.analysis.backtest import backtest as run_backtest
from gateway.analysis.evidence import choose_site
from gateway.analysis.results import Backtest, Leads, Tally
from gateway.cli.analysis import choice_of, present, read_evidence, shared_options, shown_progress
from gateway.cli.common import echo_table, plain_errors
from gateway.cli.loading import load_for_command

_HEADER = ("firings", "a year", "hits", "late", "needless", "unknown", "misses", "unchecked", "lead s")
_MAX_LISTED = 20


@click.command()
@shared_options
@click.option("--rule", help="Try each threshold with this rule's other settings.")
def backtest(
    path: Path,
    as_json: bool,
    site_name: str | None,
    station: str | None,
    since: datetime | None,
    until: datetime | None,
    plot: Path | None,
    paths: tuple[Path, ...],
    rule: str | None,
) -> None:
    """Show how often the rules would have fired, and what they would have missed.

    PATHS are files or folders of telegrams, or of earthquake catalogues: a CSV of time, latitude, longitude,
    depth_km, magnitude and intensity, or JMA's published files. Add a station list to take the readings of
    the nearest station. Without earthquakes in PATHS, the journal is used. No device is touched.
    """
    with plain_errors(), shown_progress() as progress:
        config = load_for_command(path)
        site = choose_site(config, site_name)
        evidence = read_evidence(
            site, paths, config.file.data_dir, choice_of(station, since, until), progress
        )
        result = run_backtest(config, site, evidence, rule, progress)
    present(result, plot, as_json, lambda: _show(result))


def _show(result: Backtest) -> None:
    earthquakes = f"{result.earthquakes} earthquake{'s' * (result.earthquakes != 1)}"
    years = f" ({result.years:g} years)" if result.years else ""
    click.echo(
        f"{result.site}: {earthquakes} in the {result.origin},"
        f" {result.first[:10]} to {result.last[:10]}{years}; {result.observed} with a reading\n"
    )
    rows = [*result.rules, *result.thresholds]
    names = [*(it.rule for it in result.rules), *(f"({it.rule or 'threshold'})" for it in result.thresholds)]
    echo_table(
        ("rule", "from", *_HEADER), ((name, *_cells(it)) for name, it in zip(names, rows, strict=True))
    )
    click.echo(
        "\nA hit fired and the shaking reached the threshold; a late one fired after the S wave."
        "\nUnknown ones fired and unchecked ones did not, with no reading or report to judge them by."
        "\nThe lead is the median, with the least and the most. ? is not known."
    )
    missed = [
        (case, rules)
        for case in result.cases
        if (rules := [name for name, action in case.rules.items() if action.verdict == "miss"])
    ]
    if missed:
        click.echo(f"\nMissed{f' (the last {_MAX_LISTED}; --json lists all)' * (len(missed) > _MAX_LISTED)}:")
        echo_table(
            ("time", "epicentre", "M", "forecast", "observed", "rules"),
            (
                (
                    (it := case.earthquake).time[:16].replace("T", " "),
                    it.name,
                    *_known([it.magnitude, case.forecast_class, it.observed_class]),
                    ", ".join(rules),
                )
                for case, rules in missed[-_MAX_LISTED:]
            ),
        )


def _cells(it: Tally) -> list[object]:
    lead = _lead(it.lead_s) if it.lead_s else None
    counts = (it.hits, it.late_hits, it.needless, it.unknown, it.misses, it.unchecked)
    return _known(
        [it.threshold or "", it.firings, it.firings_per_year, *counts, "" if it.firings == 0 else lead]
    )


def _lead(it: Leads) -> str:
    return f"{it.median:g}" + f" ({it.least:g} to {it.most:g})" * (it.least != it.most)


def _known(values: Sequence[object]) -> list[object]:
    return ["?" if value is None else value for value in values]
