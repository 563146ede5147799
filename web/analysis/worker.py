"""One backtest or calibration, in a process of its own: a `Job` comes in and `Message` lines go out."""

import sys
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

from gateway.analysis.backtest import backtest
from gateway.analysis.calibrate import calibrate
from gateway.analysis.evidence import Choice, choose_site, gather
from gateway.analysis.files import read_files
from gateway.analysis.plots import charts
from gateway.analysis.results import Backtest, Calibration
from gateway.analysis.shock import Progress
from gateway.analysis.svg import document
from gateway.config.load import load_config
from gateway.model.intensity import Intensity
from gateway.model.time import JST

from ..i18n import LANGUAGES
from .models import Findings, Job, Message

_MAX_CASES = 100


def analyse(job: Job, progress: Progress) -> Backtest | Calibration:
    request, config = job.request, load_config(Path(job.config))
    site = choose_site(config, request.site)
    contents = read_files([Path(it) for it in job.files], progress)
    journal = config.file.data_dir if request.source == "journal" else None
    if journal is not None:  # of the uploads, only a station list goes with the journal
        contents = replace(contents, listings=[], telegrams=[], notes=[], unreadable=[])
    choice = Choice(request.station, _midnight(request.first_day, 0), _midnight(request.last_day, 1))
    evidence = gather(site, contents, journal, choice, progress)
    if request.kind == "backtest":
        return backtest(config, site, evidence, request.rule, progress)
    return calibrate(site, evidence, Intensity.parse(request.listed_from))


def _midnight(day: date | None, days_later: int) -> float | None:
    return datetime.combine(day + timedelta(days_later), time(), JST).timestamp() if day else None


def _findings(result: Backtest | Calibration) -> Findings:
    """Kept small, because the gateway's own process parses it."""
    findings = Findings(
        notes={it: [note.in_language(it) for note in result.notes] for it in LANGUAGES},
        charts={it: [document([chart]) for chart in charts(result, it)] for it in LANGUAGES},
    )
    if isinstance(result, Backtest):
        cases = [it for it in result.cases if any(each.verdict != "unchecked" for each in it.rules.values())]
        findings.backtest = replace(result, cases=cases[-_MAX_CASES:])
    else:
        findings.calibration = replace(result, readings=[])
    return findings


def _send(message: Message) -> None:
    sys.stdout.buffer.write(message.model_dump_json().encode() + b"\n")
    sys.stdout.flush()


def main() -> None:
    job = Job.model_validate_json(sys.stdin.buffer.read())
    last = None

    def progress(stage: str, done: int, total: int) -> None:
        nonlocal last
        if last != (now := (stage, min(100 * done // max(total, 1), 100))):
            last = now
            _send(Message.model_validate({"stage": stage, "percent": now[1]}))

    try:
        _send(Message(findings=_findings(analyse(job, progress))))
        return
    except ValueError as error:
        cause = str(error)[:4000]
    except (MemoryError, SystemError):  # Python raises the second when it has no room to raise the first
        cause = "it needs too much memory: try fewer files, or the command line"
    _send(Message(error=cause))  # only here, because an exception keeps all that its frames had gathered


if __name__ == "__main__":
    main()
