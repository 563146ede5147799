import re

import pytest

from gateway.journal.japanese import translate
from history_of_site import HEADER, METHOD, OUTPUT, PLANT, WEAK, command, rule, table

ENGLISH = re.compile(r"[A-Za-z]{2,} [a-z]{2,}")
BAD_ROWS = ["04/05/2024,35,137,10,5,4", "2024-04-05,north,137,10,5,4", "2024-04-05,35,237,10,5,4"]
BAD_ROWS += ["2024-04-05,35,137,10000,5,4", "2024-04-05,35,137,10,5,45.5", "2024-04-05,35,137,10,5,4弱"]


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (HEADER + "\n".join(BAD_ROWS * 2), ["backtest"]),
        (HEADER, ["backtest"]),
        (table((WEAK, 3)), ["backtest", "--since", "2030-01-01"]),
        (table((WEAK, 3)), ["backtest", "--station", "5000000"]),
        (table((WEAK, 3)), ["backtest", "--rule", "other"]),
        (table((WEAK, "")), ["calibrate"]),
    ],
)
def test_an_owners_usual_mistakes_are_translated(tmp_path, monkeypatch, text, arguments):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text(PLANT + METHOD + OUTPUT + rule(), "utf-8")
    (tmp_path / "felt.csv").write_text(text, "utf-8")
    lines = command(*arguments, "-c", "c.toml", "felt.csv").stderr.removeprefix("Error: ").splitlines()
    assert lines and not [it for it in lines if ENGLISH.search(translate(it, "ja"))]
