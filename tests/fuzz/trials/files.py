"""Trials: files. The running gateway is asked to reload, or a command is run under the same cap."""

import asyncio
import os
import shutil
import zipfile

import pytest

from eewgw_popup import rollout
from eewgw_popup.problem import Problem
from eewgw_popup.words import Words
from fuzz.stored import _backup
from fuzz.subject import CAPPED
from fuzz.telegrams import zipped
from fuzz.trials.kit import MIB, trial
from fuzz.typed import _workbook
from process import EEWGW

_HEADINGS = "name,latitude,longitude,arv400"
_SITE = "east,33.9,133.2,1.2"


def _sparse(path, size):
    path.touch()
    os.truncate(path, size)
    return path


@trial
async def text_files(gateway, stack):
    _sparse(gateway.folder / "huge", 1024 * MIB)
    await gateway.refuses("#" * 16 * MIB, "16 MiB")
    await gateway.refuses('site_list = "huge"', "16 MiB")
    mqtt = 'plugin = "mqtt", connect = "127.0.0.1:9", tls = true, ca_file = "huge"'
    await gateway.refuses(f"outputs.x = {{ {mqtt} }}", "no readable certificate")


@trial
async def keys_and_names(gateway, stack):
    await gateway.refuses(".".join("a" * 64) + " = 1", "a: ")
    await gateway.refuses(".".join("a" * 65) + " = 1", "nested too deeply")
    site = "sites.{} = {{ latitude = 34, longitude = 133, arv400 = 1 }}"
    await gateway.refuses(site.format("a" * 65), "1 to 64 characters")
    await gateway.add(stack, site.format("a" * 64))


@trial
async def table_headings(gateway, stack):
    (table := gateway.folder / "sites.csv").write_text("title\n" * 30 + f"{_HEADINGS}\n{_SITE}")
    await gateway.refuses('site_list = "sites.csv"', "no row of headings")
    table.write_text("title\n" * 29 + f"{_HEADINGS}\n{_SITE}")
    await gateway.add(stack, 'site_list = "sites.csv"')


def _row(cells):
    return (
        "<row>" + "".join(f'<c t="inlineStr"><is><t>{it}</t></is></c>' for it in cells.split(",")) + "</row>"
    )


@trial
async def workbooks(gateway, stack):
    def save(rows):
        sheet = f'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>{rows}</sheetData></worksheet>'
        (gateway.folder / "sites.xlsx").write_bytes(zipped(_workbook() | {"xl/worksheets/sheet1.xml": sheet}))
        return 'site_list = "sites.xlsx"'

    await gateway.refuses(save(" " * 64 * MIB), "more than 64 MiB")
    await gateway.refuses(save(_row("," * 256 + _HEADINGS) + _row("," * 256 + _SITE)), "no row of headings")
    await gateway.refuses(save('<row r="4000000000"><c/></row>'), "cells")
    await gateway.refuses(save('<row><c r="IV1"/></row>' * 1_000_000), "cells")
    await gateway.add(stack, save(_row("," * 252 + _HEADINGS) + _row("," * 252 + _SITE)))


async def _says(cause, *arguments):
    pipe = asyncio.subprocess.PIPE
    command = await asyncio.create_subprocess_exec(*CAPPED, *EEWGW, *arguments, stdout=pipe, stderr=pipe)
    said = b"".join(await command.communicate()).decode()
    assert cause in said and "Traceback" not in said, said


@trial
async def telegram_files(gateway, stack):
    huge = _sparse(gateway.folder / "huge", 1024 * MIB)
    await _says("64 MiB", "decode", huge)
    for command in ("replay", "backtest"):
        await _says("64 MiB", command, "-c", gateway.config, huge)


@trial
async def backups(gateway, stack):
    (unit := gateway.folder / "unit").mkdir()
    backup = gateway.folder / "backup.zip"
    for members, claimed, cause in (
        (200_000, 0, "too large"),
        (1, shutil.disk_usage(unit).total, "MB are free"),
    ):
        with zipfile.ZipFile(backup, "w") as archive:
            for name, data in (_backup() | dict.fromkeys((f"data/{n}" for n in range(members)), b"")).items():
                archive.writestr(name, data)
            archive.getinfo("data/0").file_size = claimed
        await _says(cause, "restore", "-c", unit / "gateway.toml", backup)
    assert not (unit / "gateway.toml").exists()


@trial
async def rollout_files(gateway, stack):
    """In this process, as the client needs a display."""
    (three := gateway.folder / "rollout.toml").write_text(
        '[[gateways]]\naddress = "a.example:1"\nkey = "a"\n' * 3
    )
    for path, cause in ((_sparse(gateway.folder / "huge", 1024 * MIB), "16 KiB"), (three, "one or two")):
        with pytest.raises(Problem) as refusal:
            rollout.read(path)
        assert cause in refusal.value.text(Words("en"))
