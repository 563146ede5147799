from click.testing import CliRunner

from gateway.cli import main
from process import eewgw

PACKAGE = {
    "lamp/__init__.py": """
import click
from gateway.api import hookimpl
@hookimpl
def eewgw_commands(): return [click.Command("blink", callback=lambda: click.echo("it blinks"))]
""",
    "lamp/manifest.toml": """
name = "lamp"
kind = "output"
api = 1
verified = "documented"
title = { en = "", ja = "" }
summary = { en = "", ja = "" }
commands.blink = "Blink the lamp."
""",
    "lamp-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: lamp\nVersion: 1\n",
    "lamp-1.dist-info/entry_points.txt": "[eewgw.plugins]\nlamp = lamp\n",
}


def test_the_list_of_commands_cuts_no_summary_short():
    listing = CliRunner().invoke(main, ["--help"]).stdout.partition("Commands:")[2]
    assert "import-patlite" in listing and "..." not in listing


async def test_a_plugin_in_the_data_folder_adds_its_commands(tmp_path):
    (config := tmp_path / "gateway.toml").write_text('data_dir = "data"')
    for name, text in PACKAGE.items():
        (path := tmp_path / "data/plugins/lamp" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert await eewgw("blink", EEWGW_CONFIG=str(config)) == (0, "it blinks\n", "")
    assert "Blink the lamp." in (await eewgw("--help", EEWGW_CONFIG=str(config)))[1]
