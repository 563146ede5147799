"""The manual is current, its examples work, and the public surface only grows."""

import inspect
import re
import runpy

import openpyxl
import pytest
import tomlkit
import trustme
from click.testing import CliRunner

from gateway.cli import main
from gateway.config.tables import FileSettings
from gateway.settings.toml import parse_toml
from gateway_plugins.common.fleet.keys import FleetKey
from support import ROOT

PAGES = sorted(
    str(path.relative_to(ROOT))
    for pattern in ("README.md", "docs/**/*.md", "plugins/*/*/README.md", "examples/*/README.md")
    for path in ROOT.glob(pattern)
)


@pytest.fixture(scope="module")
def public():
    return runpy.run_path(str(ROOT / "tools/make_surface.py"))


def test_the_generated_pages_are_current(public):
    pages = runpy.run_path(str(ROOT / "tools/make_reference.py"))["pages"]()
    pages[ROOT / "docs/api.md"] = public["reference"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], "run `make docs`"


def test_every_configuration_key_is_explained():
    rows = (ROOT / "docs/reference.md").read_text().splitlines()
    assert [row for row in rows if row.startswith("| `") and row.endswith("| |")] == []


def test_every_hook_and_public_name_is_documented(public):
    names = public["names"]()
    methods = [
        f"{each.name}.{name}"
        for each in names
        if inspect.isclass(each.value)
        for name, _, doc, function in public["members"](each.value)
        if function and not doc
    ]
    assert len(names) > 50 and [each.name for each in names if not each.doc] + methods == []


def test_the_public_surface_has_lost_nothing(public):
    now, promised = public["surface"](), public["recorded"]()
    assert sorted(promised - now) == [], "programs written against a release would break"
    assert sorted(now - promised) == [], "run `make docs` to record what is new"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / page).read_text())
    assert [link for link in links if not ((ROOT / page).parent / link).exists()] == []


# What the examples take for granted.
AROUND = """
sites.plant = { latitude = 33.84, longitude = 132.77, area = "621", arv400 = 1.5 }
outputs.plc = { plugin = "modbus", connect = "192.0.2.10:502", channels.stop.coil = 0 }
outputs.pcs = { plugin = "popup", channels.office = {} }
"""


def examples(page):
    """A page's gateway configurations. A client's settings and a wire profile are TOML too."""
    blocks = re.findall(r"^```toml\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    return [block for block in blocks if parse_toml(block).keys() & FileSettings.model_fields]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_example_configurations_pass_check(page, tmp_path, monkeypatch):
    (tmp_path / "stations.csv").write_text("code,name,latitude,longitude\n3820100,a,33.85,132.78\n")
    sites = openpyxl.Workbook()
    for row in (
        ["name", "latitude", "longitude", "area", "arv400", "group"],
        ["east", 33.9, 133.2, 620, 1.2, "四国"],
    ):
        sites.active.append(row)
    sites.save(tmp_path / "拠点一覧.xlsx")
    enrol = ["fleet", "enrol", "-t", str(tmp_path / "terminals.jsonl"), "east", FleetKey.generate()[0].public]
    assert CliRunner().invoke(main, enrol).exit_code == 0
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    for example in examples(page):
        for number, name in enumerate(re.findall(r'env = "(\w+)"', example)):
            monkeypatch.setenv(name, "open sesame" if "PASSWORD" in name else f"{number:02}" + "5a" * 31)
        for name in re.findall(r'\bfile = "([\w.-]+)"', example):
            (tmp_path / name).write_text(FleetKey.generate()[1] if name == "fleet.key" else "5a" * 32)
        trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
        table, around = parse_toml(example), parse_toml(AROUND)
        merged = table | {section: tables | table.get(section, {}) for section, tables in around.items()}
        (tmp_path / "c.toml").write_text(tomlkit.dumps(merged))
        result = CliRunner().invoke(main, ["check", "-c", str(tmp_path / "c.toml")], catch_exceptions=False)
        assert result.exit_code == 0, result.output
