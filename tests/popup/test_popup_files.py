"""What the client reads and writes."""

import ast
import json
import plistlib
import subprocess
import sys
import wave

import pytest

from eewgw_popup import autostart, rollout
from eewgw_popup.address import Address
from eewgw_popup.problem import Problem
from eewgw_popup.receiver import Receiver
from eewgw_popup.settings import Gateway, Store
from eewgw_popup.sound import Speaker
from eewgw_popup.words import Words
from support import ROOT, program

CLIENT = ROOT / "clients" / "popup"
ROLLOUT = '# 本社の表示\n[[gateways]]\naddress = "192.0.2.10:8443"\nkey = "ABCD-2345"\n'


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (" 192.0.2.10:8443 ", "192.0.2.10:8443"),
        ("１９２。０．２．１０：８４４３", "192.0.2.10:8443"),
        ("https://EEWー1.example/popup?x=1", "eew-1.example:443"),
        ("http://[::1]:8080", "http://[::1]:8080"),
    ],
)
def test_an_address_is_taken_as_people_type_it(typed, meant):
    assert str(Address.parse(typed)) == meant


@pytest.mark.parametrize("typed", ["", "a b", "a:99999", "a:0", "ftp://a", "a..b", "[::1", "本社:1"])
def test_a_bad_address_is_named(typed):
    with pytest.raises(Problem, match="bad_address"):
        Address.parse(typed)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_a_rollout_file_is_read_however_it_was_saved(tmp_path, encoding):
    text = ROLLOUT.replace("\n", "\r\n").replace(" = ", "\u3000= ").replace("8443", "８４４３")
    (path := tmp_path / "rollout.toml").write_bytes(text.encode(encoding))
    assert rollout.read(path).offers == (rollout.Offer(Address("192.0.2.10", 8443), "ABCD-2345"),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROLLOUT.replace("key", "kee"), "kee is not among the keys"),
        (ROLLOUT.replace('"ABCD-2345"', "ABCD-2345"), "line 4"),
        (ROLLOUT.replace("ABCD-2345", ""), "key is empty"),
        ('gateways = [""]', "[[gateways]]"),
        (ROLLOUT * 3, "one or two"),
        ("format = 2\nnovelty = 1\n" + ROLLOUT, "later release"),
    ],
)
def test_a_bad_rollout_file_names_the_cause_and_not_the_key(tmp_path, text, cause):
    (path := tmp_path / "rollout.toml").write_text(text, "utf-8")
    receiver = Receiver(Store(tmp_path), path)
    receiver.follow_files()
    said = receiver.problem.text(Words("en"))
    assert cause in said and "ABCD" not in said
    assert [it.state for it in receiver.health.links.values()] == ["unpaired"]


def test_the_first_format_of_the_settings_stays_readable_and_a_later_one_is_left_alone(tmp_path):
    store = Store(tmp_path)
    gateway = {
        "name": "a",
        "address": "h:1",
        "fingerprint": "f",
        "token": "t",
        "discovered": True,
        "rollout": "",
    }
    store.path.write_text(json.dumps({"format": 1, "language": "en", "gateways": [gateway]}))
    assert store.read().gateways == [Gateway("a", "h:1", "f", "t", True)]
    store.path.write_text('{"format": 2}')
    with pytest.raises(Problem, match="later_format"), store.changing():
        pass
    assert store.path.read_text() == '{"format": 2}'


def test_damaged_settings_are_reported_and_kept(tmp_path):
    store = Store(tmp_path)
    store.path.write_text('{"format": 1, "lang')
    with pytest.raises(Problem, match="bad_file"):
        store.read()
    with store.changing() as settings:
        settings.language = "en"
    assert store.read().language == "en"
    assert (tmp_path / "settings.damaged").read_text() == '{"format": 1, "lang'


def test_settings_saved_in_another_encoding_are_named_without_their_token(tmp_path):
    store = Store(tmp_path)
    store.path.write_bytes('{"gateways": [{"name": "本社", "token": "sesame"}]}'.encode("cp932"))
    with pytest.raises(Problem) as refusal:
        store.read()
    said = refusal.value.text(Words("en"))
    assert "utf-8" in said and "sesame" not in said


def test_the_client_starts_although_its_log_cannot_be_written(tmp_path):
    (tmp_path / "eewgw-popup" / "popup.log").mkdir(parents=True)
    environment = {"XDG_CONFIG_HOME": str(tmp_path), "PYTHONPATH": str(CLIENT)}
    command = [sys.executable, "-m", "eewgw_popup", "--language", "en", "run"]
    said = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert "Cannot open the display" in said or "no tkinter" in said  # it has come as far as its window


def test_starting_at_log_in_is_turned_on_and_off(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/home/山田 $x/100%/python")
    autostart.turn(True)
    entry = (tmp_path / "autostart" / "eewgw-popup.desktop").read_text("utf-8")
    assert 'Exec="/home/山田 \\\\$x/100%%/python" "-m" "eewgw_popup" "run"\n' in entry and autostart.is_on()
    assert (
        plistlib.loads(autostart.launch_agent(autostart.command()))["ProgramArguments"][0] == sys.executable
    )
    autostart.turn(False)
    assert not autostart.is_on()


def test_each_chime_differs_and_a_missing_player_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    speaker, tunes = Speaker(tmp_path), set()
    for path in tmp_path.glob("*.wav"):
        with wave.open(str(path)) as file:
            assert 1 < file.getnframes() / file.getframerate() < 4
            tunes.add(file.readframes(8000))
    assert len(tunes) == 4
    speaker.play("strong")
    assert speaker.failed.wait(30)


def test_the_client_imports_only_the_standard_library_and_its_two_dependencies():
    nodes = [node for it in CLIENT.glob("eewgw_popup/*.py") for node in ast.walk(ast.parse(it.read_bytes()))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    packages = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    assert packages == {"eewgw_popup", "websocket", "zeroconf"}


def test_the_windows_installer_script_compiles(tmp_path):
    (tmp_path / "program").mkdir()
    (tmp_path / "program" / "eewgw-popup.exe").write_bytes(b"placeholder")
    defines = ["-DVERSION=0.1.0", f"-DPROGRAM={tmp_path / 'program'}", f"-DOUTPUT={tmp_path / 'out.exe'}"]
    script = CLIENT / "windows" / "installer.nsi"
    subprocess.run([program("makensis"), "-V2", "-WX", "-INPUTCHARSET", "UTF8", *defines, script], check=True)
    assert (tmp_path / "out.exe").read_bytes().startswith(b"MZ")
