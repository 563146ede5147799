"""One telegram to the last of 64 coils on one PLC, with a rule for every eight."""

import os
from pathlib import Path

from bench import rig
from bench.samples import samples

ROUNDS = int(os.environ.get("ROUNDS", 50))
COILS = 64
_PER_RULE = 8


def floor(line: int, plc: int, folder: Path) -> list[str]:
    return [*rig.floor(line, plc, folder), str(COILS)]


def gateway(line: int, plc: int, folder: Path) -> list[str]:
    command, file = rig.whole_gateway()(line, plc, folder), folder / "gateway.toml"
    more = "".join(f", channels.c{coil}.coil = {coil}" for coil in range(1, COILS))
    text = file.read_text().replace("{ coil = 0 }", "{ coil = 0 }" + more)
    for first in range(1, COILS, _PER_RULE):
        channels = [f"plc.c{coil}" for coil in range(COILS)[first : first + _PER_RULE]]
        text += f'rules.r{first} = {{ site = "plant", channels = {channels}, min_intensity = "0" }}\n'
    file.write_text(text)
    return list(command)


def main() -> None:
    with rig.Rig() as bench:
        receivers = [bench.start("floor", floor, COILS), bench.start("gateway", gateway, COILS)]
        bench.serve(3)
        rig.show(f"{COILS} coils", bench.race(receivers, samples()[0], ROUNDS), against="floor")
