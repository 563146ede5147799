from datetime import datetime

import pytest
from click.testing import CliRunner

from gateway.api import JST
from gateway.cli import main
from gateway.cli.common import Time


@pytest.fixture
def eewgw(tmp_path):
    (config := tmp_path / "gateway.toml").write_text('data_dir = "data"')
    return lambda line: CliRunner().invoke(main, [*line.split(), "-c", str(config)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--quake kobe-1995 --site annex", "--site goes only with --intensity"),
        ("--event 20240417231454 --lead 5", "--lead goes only with --intensity"),
        ("--intensity 4 --depth 50", "--depth goes only with a hypocentre"),
        ("--cancel --at 2099-01-01", "--cancel, --unschedule and --list each stand alone"),
        ("--cancel --dry-run", "--cancel, --unschedule and --list each stand alone"),
        ("--cancel --unschedule 1", "--cancel, --unschedule and --list each stand alone"),
    ],
)
def test_a_drill_option_that_would_be_ignored_is_refused(eewgw, options, cause):
    result = eewgw(f"drill {options}")
    assert result.exit_code == 2 and cause in result.output


@pytest.mark.parametrize(
    "typed", ["2027/9/1 9:00", "２０２７／９／１　９：００", "2027-09-01T09:00", "2027-09-01T00:00:00Z"]
)
def test_a_time_is_taken_as_excel_and_people_write_it(typed):
    assert Time().convert(typed, None, None) == datetime(2027, 9, 1, 9, tzinfo=JST)


def test_a_limit_beyond_any_journal_is_refused(eewgw):
    result = eewgw(f"history --limit {10**20}")
    assert result.exit_code == 2 and "--limit" in result.output
