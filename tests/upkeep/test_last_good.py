import shutil
import signal

import pytest
from sites import KEY, hook, write_site

from gateway.config.last_good import find_places, keep_as_last_good, last_good_text, load_or_last_good
from gateway.config.load import load_config
from gateway.config.model import ConfigError
from gateway.runtime.control_socket import ask
from gateway.testing.harness import until
from process import eewgw, gateway_process


@pytest.fixture
def path(tmp_path, plc):
    # The secret's file has the name of the plugin, which is not to be taken for it.
    path = write_site(tmp_path / "etc", plc, hook(plc, '{ file = "webhook" }'), top='data_dir = "../var"\n')
    (path.parent / "webhook").write_text(KEY)
    keep_as_last_good(load_config(path))
    return path


SPOILT = {
    "not TOML": lambda path: path.write_text("[sites"),
    "zeros": lambda path: path.write_bytes(bytes(4096)),
    "emptied": lambda path: path.write_text(""),
    "deleted": lambda path: path.unlink(),
    "wrong value": lambda path: path.write_text(path.read_text().replace("33.84", "133.84")),
    "named file gone": lambda path: path.with_name("webhook").unlink(),
    "named file emptied": lambda path: path.with_name("webhook").write_text(""),
}


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_a_spoilt_configuration_gives_the_last_good_one_with_its_files(path, spoil):
    good = load_config(path)
    spoil(path)
    start = load_or_last_good(path)
    assert str(path) in start.fault
    assert (start.config.sites, start.config.rules) == (good.sites, good.rules)
    assert start.config.file.data_dir == find_places(path).data_dir == good.file.data_dir
    assert start.config.entries["outputs.hook"].settings.secret.reveal() == KEY


def test_a_file_that_loads_is_preferred(path):
    path.write_text(path.read_text().replace("33.84", "34.5"))
    start = load_or_last_good(path)
    assert (start.fault, start.config.sites["plant"].latitude) == (None, 34.5)


def test_it_stands_in_for_no_other_path(path, tmp_path):
    other = path.with_name("other.toml")
    other.write_text('data_dir = "../var"\nmistake = 1')
    shutil.copytree(path.parent, tmp_path / "copy", symlinks=True)
    (tmp_path / "copy/gateway.toml").write_text("[sites")
    for wrong in (path.with_name("gatewya.toml"), other, tmp_path / "copy/gateway.toml"):
        with pytest.raises(ConfigError, match=wrong.name):
            load_or_last_good(wrong)


def test_it_is_found_without_the_link_while_the_file_names_its_data_folder(path):
    (path.parent / ".gateway.toml.last-good").unlink()
    SPOILT["wrong value"](path)
    assert load_or_last_good(path).fault


def test_an_edit_that_has_not_run_is_not_kept(path):
    running = load_config(path)
    path.write_text(path.read_text().replace("33.84", "34.5"))
    keep_as_last_good(running)
    assert "33.84" in last_good_text(path)


def test_the_copy_is_private_and_forgets_an_old_secret(path, tmp_path):
    path.with_name("webhook").write_text("another-key-that-is-long")
    keep_as_last_good(load_config(path))
    files = list((tmp_path / "var/last-good").iterdir())
    assert {it.stat().st_mode & 0o777 for it in files} == {0o600}
    assert not any(KEY in it.read_text() for it in files)


def test_a_damaged_copy_leaves_the_files_own_error(path, tmp_path):
    (tmp_path / "var/last-good/config.json").write_text("{")
    SPOILT["wrong value"](path)
    with pytest.raises(ConfigError, match=r"sites\.plant\.latitude"):
        load_or_last_good(path)


def test_a_file_typed_in_shift_jis_and_full_width_falls_back_too(path):
    path.write_bytes(
        path.read_text().replace("= 33.84", "＝　３３．８４").replace("\n", "\r\n").encode("cp932")
    )
    keep_as_last_good(load_config(path))
    path.unlink()
    assert load_or_last_good(path).config.sites["plant"].latitude == 33.84


async def test_the_process_keeps_a_reload_starts_on_it_and_recovers(tmp_path, plc):
    path = write_site(tmp_path, plc, top='data_dir = "var"\n')
    edited = path.read_text().replace("channels.lamp", "channels.horn = { coil = 2 }\nchannels.lamp")
    async with gateway_process(path) as gateway:
        await until(lambda: "running" in gateway.log, 60)
        path.write_text(edited)
        gateway.process.send_signal(signal.SIGHUP)
        await until(lambda: "horn" in last_good_text(path))
    path.write_text("[sites")
    async with gateway_process(path) as gateway:
        assert "not valid TOML" in (await gateway.saw(type="fault", subject="config"))["summary"]
        assert "plc.horn" in ask(find_places(path).socket, "status")["channels"]
        path.write_text(edited)
        gateway.process.send_signal(signal.SIGHUP)
        await until(lambda: "config" not in ask(find_places(path).socket, "status")["faults"])


async def test_with_nothing_to_fall_back_on_it_exits_with_file_key_and_cause(tmp_path, plc):
    SPOILT["wrong value"](path := write_site(tmp_path, plc))
    code, _, errors = await eewgw("run", "-c", path)
    assert code == 1
    assert f"{path}: sites.plant.latitude: 133.84 is outside Japan" in errors
