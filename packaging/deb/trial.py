"""The life of the package under a real systemd. `try-install` runs it in a container, after installing."""

import asyncio
import json
import os
import shutil
import ssl
import sys
import time
import urllib.request
import zipfile
from pathlib import Path
from typing import Any

from fakes.contact_box import FakePhcD08
from gateway.model.report import Hypocentre
from gateway.testing.harness import until
from gateway.testing.jma_line import FakeJmaLine
from gateway.testing.modbus import FakePlc
from gateway.testing.telegrams import make_report, xml_telegram

ETC, DATA, LIB = Path("/etc/eew-gateway"), Path("/var/lib/eew-gateway"), Path("/usr/lib/eew-gateway")
CONFIG = ETC / "gateway.toml"
KEY = "the-key-of-the-trial-hook"
SITE = """
[sites]
plant = {{ latitude = 33.84, longitude = 132.77, area = "621", arv400 = 1.5 }}
[sources]
line = {{ plugin = "jma_line", connect = "{line}" }}
[forecasts]
pinpoint = {{ plugin = "conventional" }}
[outputs]
plc = {{ plugin = "modbus", connect = "{plc}", channels = {{ stop.coil = 0, gas.coil = 1 }} }}
served = {{ plugin = "modbus", listen = "127.0.0.1:502", channels.stop = {{ coil = 0 }} }}
box = {{ plugin = "contact_box", port = "{box}", board = "phc-d08", channels.horn = {{ contact = 6 }} }}
hook = {{ plugin = "webhook", connect = "http://127.0.0.1:9/", secret = {{ env = "HOOK_KEY" }} }}
[rules]
stop = {{ site = "plant", channels = ["plc.stop", "box.horn"], min_intensity = "4", hold_s = 600 }}
gas = {{ site = "plant", channels = ["plc.gas"], min_intensity = "4", release = "manual" }}
"""
# Run before each start, inside the service's own sandbox.
PROBE = """
import ctypes, io, os, socket, ifaddr, soundfile
assert ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) >= 0
assert open("/proc/sys/kernel/random/boot_id").read() and list(ifaddr.get_adapters())
group = socket.inet_aton("239.0.0.1") + socket.inet_aton("127.0.0.1")
socket.socket(type=socket.SOCK_DGRAM).setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
soundfile.write(io.BytesIO(), [0.0], 8000, format="WAV")
open("/etc/eew-gateway/probe", "w").close()
os.remove("/etc/eew-gateway/probe")
assert os.statvfs("/etc").f_flag & os.ST_RDONLY
"""


async def sh(command: str, status: int = 0) -> str:
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_shell(command, stdout=pipe, stderr=asyncio.subprocess.STDOUT)
    output = (await process.communicate())[0].decode()
    assert process.returncode == status, f"`{command}` ended with {process.returncode}:\n{output}"
    return output.strip()


async def pid() -> str:
    return await sh("systemctl show --value --property MainPID eew-gateway")


async def status() -> Any:
    return json.loads(await sh("eewgw status --json"))


async def eventually(command: str) -> None:
    await sh(f"for try in $(seq 120); do {command} && exit; sleep 0.5; done; exit 1")


async def gas_is_held() -> bool:
    return [(it["manual"], it["cause"]) for it in (await status())["channels"]["plc.gas"]["holds"]] == [
        (True, "alert")
    ]


async def added_plugin_runs() -> bool:
    return bool((await status())["entries"]["forecasts.added"]["state"] == "ready")


async def installs() -> None:
    said = Path("installed.log").read_text()
    assert ":8730/" in said and "eewgw web claim-code" in said, said
    assert await sh("systemd-analyze verify --man=no eew-gateway.service") == ""
    assert await sh("systemctl is-active eew-gateway; systemctl is-enabled eew-gateway") == "active\nenabled"
    assert Path(f"/proc/{await pid()}").owner() == "eew-gateway"
    assert os.getpriority(os.PRIO_PROCESS, int(await pid())) == -10
    assert {"dialout", "audio"} <= {*(await sh("id -nG eew-gateway")).split()}
    assert await sh("eewgw web claim-code")
    assert Path("/usr/share/doc/eew-gateway/plugins/outputs/modbus/README.md").exists()
    await eventually("bash -c ': < /dev/tcp/127.0.0.1/8730'")
    own = ssl.create_default_context(cafile=DATA / "web/certificate.pem")
    assert b"<html" in urllib.request.urlopen("https://localhost:8730/", context=own, timeout=30).read()
    await sh("echo a long password | eewgw web add-user admin --role admin --password-stdin")
    assert "backup" in await sh("COMP_WORDS='eewgw ba' COMP_CWORD=1 _EEWGW_COMPLETE=bash_complete eewgw")
    await sh(f"zgrep -q doctor /usr/share/man/man1/eewgw.1.gz && {LIB}/current/bin/python -m pip check")


async def takes_a_telegram_to_a_coil(line: FakeJmaLine, plc: FakePlc, box: FakePhcD08) -> None:
    port = box.port.resolve()
    shutil.chown(port, "root", "dialout")
    port.chmod(0o660)
    text = CONFIG.read_text() + SITE.format(line=line.address, plc=plc.address, box=port)
    CONFIG.unlink()
    CONFIG.touch(0o600)  # root's alone, as `sudo cp` leaves it
    CONFIG.write_text(text)
    Path("/etc/default/eew-gateway").write_text(f"HOOK_KEY='{KEY}'\n")
    Path("/trial/probe.py").write_text(PROBE)
    (drop_ins := Path("/etc/systemd/system/eew-gateway.service.d")).mkdir()
    (drop_ins / "probe.conf").write_text(f"[Service]\nExecStartPre={LIB}/env/bin/python /trial/probe.py\n")
    await sh("eewgw check && systemctl daemon-reload && systemctl restart eew-gateway")
    await line.connected()
    await eventually("bash -c ': < /dev/tcp/127.0.0.1/502'")
    # The shaking is over already, so that only the timed rule keeps the alert running.
    quake = Hypocentre(
        latitude=33.6, longitude=132.6, depth_km=20, magnitude=7.0, origin_time=time.time() - 50
    )
    line.send(xml_telegram(make_report(hypocentre=quake, final=True)))
    await until(lambda: plc.coils[0] and plc.coils[1] and 6 in box.closed)


async def takes_a_plugin() -> None:
    """A built-in one under another name stands in for someone else's."""
    info = {
        "METADATA": "Metadata-Version: 2.1\nName: added\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[eewgw.plugins]\nadded_area = added\n",
        "RECORD": "",
    }
    with zipfile.ZipFile("/root/added-1-py3-none-any.whl", "w") as wheel:
        for file in LIB.glob("env/lib/*/site-packages/gateway_plugins/forecast/jma_area/*.*"):
            wheel.write(file, f"added/{file.name}")
        for name, text in info.items():
            wheel.writestr(f"added-1.dist-info/{name}", text)
    await sh("eewgw plugin install /root/added-1-py3-none-any.whl")
    CONFIG.write_text(CONFIG.read_text() + '[forecasts.added]\nplugin = "added_area"\n')
    await sh("systemctl reload eew-gateway")
    assert await added_plugin_runs()


async def upgrades_but_not_in_an_alert(line: FakeJmaLine, plc: FakePlc) -> None:
    kept = [CONFIG, DATA / "web/certificate.pem", DATA / "web/access.json"]
    before, old = [it.read_bytes() for it in kept], await pid()
    files = Path(Path(f"/proc/{old}/cmdline").read_text().split("\0")[0]).parent.parent
    assert "The old release keeps running" in await sh("EEWGW_WAIT_S=1 dpkg --install later.deb")
    assert await pid() == old and plc.coils[0] and (LIB / "current/later").exists()
    assert (files / "pyvenv.cfg").exists() and not (files / "later").exists()

    upgrade = asyncio.create_task(sh("dpkg --install later.deb > upgrade.log"))
    await eventually("grep -q 'An alert is running' upgrade.log")
    assert await pid() == old
    await sh("eewgw clear")
    await upgrade
    assert await pid() not in (old, "0") and len([*LIB.glob("run-*")]) == 1
    await line.connected()
    assert await gas_is_held() and [it.value for it in plc.writes if it.address == 1][-1]
    assert [it.read_bytes() for it in kept] == before and await added_plugin_runs()
    assert "20300101000000" in await sh("eewgw history --quakes")


async def survives_a_spoilt_file_and_a_hang() -> None:
    good, old = CONFIG.read_text(), await pid()
    CONFIG.write_text("[spoilt")
    await sh("systemctl reload eew-gateway", 1)
    CONFIG.write_text("")
    await sh("systemctl reload eew-gateway", 1)
    assert await pid() == old
    await sh(f"kill -STOP {old}")
    await eventually(f"[ ! -e /proc/{old} ] && systemctl is-active eew-gateway")  # the watchdog
    assert "last good" in (await status())["faults"]["config"] and await gas_is_held()
    CONFIG.write_text(good)
    await sh("systemctl reload eew-gateway")
    assert "config" not in (await status())["faults"]


async def is_backed_up_examined_and_restored() -> None:
    await sh("eewgw backup /root/site.zip")
    assert "is running" in await sh("eewgw restore /root/site.zip", 1)
    await sh("systemctl stop eew-gateway")
    checks = json.loads(await sh("eewgw doctor --json --bundle /root/support.zip", 1))["checks"]
    assert [it["subject"] for it in checks if it["result"] == "failed"] == ["outputs.hook"], checks
    with zipfile.ZipFile("/root/support.zip") as bundle:
        assert b"running /etc/eew-gateway/gateway.toml" in bundle.read("log.txt")
        assert not any(KEY.encode() in bundle.read(name) for name in bundle.namelist())
    await sh("eewgw history && timeout 4 eewgw run", 124)
    assert await sh(f"find {ETC} {DATA} ! -user eew-gateway") == ""

    assert "KEPT" in await sh(
        "dpkg --purge eew-gateway && dpkg --install first.deb && systemctl stop eew-gateway"
    )
    await sh("eewgw restore /root/site.zip")
    assert await sh(f"find {ETC} {DATA} ! -user eew-gateway") == ""
    await sh("systemctl start eew-gateway")
    assert await gas_is_held() and await added_plugin_runs()
    assert "admin" in await sh("eewgw web users")


async def is_removed_and_purged() -> None:
    old = await pid()
    await sh("dpkg --remove eew-gateway")
    assert not LIB.exists() and not Path(f"/proc/{old}").exists()
    assert CONFIG.exists() and (DATA / "state.json").exists()
    await sh("dpkg --install later.deb")
    assert await gas_is_held()
    assert "The journal is KEPT" in await sh("dpkg --purge eew-gateway")
    assert not ETC.exists() and not LIB.exists() and not Path("/etc/default/eew-gateway").exists()
    assert (DATA / "journal.db").exists() and await sh(f"find {DATA} ! -type d ! -name 'journal*'") == ""


async def has_every_plugin() -> None:
    load = "from gateway.plugin.registry import installed; [it.load() for it in installed().values()]"
    await sh(f"dpkg --install first.deb && {LIB}/current/bin/python -c '{load}'")


async def main() -> None:
    async with FakeJmaLine() as line, FakePlc() as plc, FakePhcD08() as box:
        for step, *fakes in (
            (installs,),
            (takes_a_telegram_to_a_coil, line, plc, box),
            (takes_a_plugin,),
            (upgrades_but_not_in_an_alert, line, plc),
            (survives_a_spoilt_file_and_a_hang,),
            (is_backed_up_examined_and_restored,),
            (is_removed_and_purged,),
            (has_every_plugin,),
        ):
            await step(*fakes)
            print("ok:", step.__name__.replace("_", " "))


if not Path("/trial/first.deb").exists():
    sys.exit("This purges the installed gateway, so only try-install runs it.")
asyncio.run(main())
