"""Plays the JMA line and the PLC to receivers in other processes, and times them from outside."""

import selectors
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from bench.samples import Sample
from gateway.testing.harness import free_port
from gateway.testing.jma_line import frame

CONFIG = """
clock.trust = "always"
sites.plant = {{ latitude = 33.84, longitude = 132.77, area = "621", arv400 = 1.5 }}
sources.line = {{ plugin = "jma_line", connect = "127.0.0.1:{line}" }}
forecasts.pinpoint = {{ plugin = "conventional" }}
forecasts.area = {{ plugin = "jma_area" }}
outputs.plc = {{ plugin = "modbus", connect = "127.0.0.1:{plc}", channels.stop = {{ coil = 0 }} }}
rules.stop = {{ site = "plant", channels = {channels}, min_intensity = "0" }}
"""
_PAUSE_S = 0.04  # between telegrams, so that each meets an idle receiver as a real one does
_WAIT_S = 30.0

Command = Callable[[int, int, Path], Sequence[str]]
"""Given the line's port, the PLC's port and a scratch folder, the command line of a receiver."""


def floor(line: int, plc: int, folder: Path) -> list[str]:
    return [sys.executable, str(Path(__file__).with_name("floor.py")), str(line), str(plc)]


def gateway(extra: str = "", module: str = "gateway.cli", channels: Sequence[str] = ()) -> Command:
    """`eewgw run`, with further lines of configuration, and further channels for its rule."""

    def command(line: int, plc: int, folder: Path) -> list[str]:
        (folder / "gateway.toml").write_text(
            CONFIG.format(line=line, plc=plc, channels=[*channels, "plc.stop"]) + extra
        )
        return [sys.executable, "-m", module, "run", "-c", str(folder / "gateway.toml")]

    return command


def whole_gateway(module: str = "gateway.cli") -> Command:
    """With the web server too."""
    return gateway(f'web.listen = "127.0.0.1:{free_port()}"\n', module)


class Receiver:
    def __init__(self, name: str, folder: Path, coils: int) -> None:
        self.name = name
        self.folder = folder
        self.process: subprocess.Popen[bytes] | None = None
        self.line: socket.socket | None = None
        self.plc: socket.socket | None = None
        self.coils = [False] * coils
        self.coil = False  # true once all coils are on, until all are off
        self.alarms: list[tuple[float, float]] = []  # when each telegram left, and when its write came
        self.written = 0.0  # when the coil last changed, monotonic


class Rig:
    def __init__(self) -> None:
        self._stack = ExitStack()
        self._selector = selectors.DefaultSelector()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def start(self, name: str, command: Command, coils: int = 1) -> Receiver:
        receiver = Receiver(name, Path(self._stack.enter_context(tempfile.TemporaryDirectory())), coils)
        line, plc = self._listen(receiver, "line"), self._listen(receiver, "plc")
        log = self._stack.enter_context((receiver.folder / "log").open("wb"))
        receiver.process = subprocess.Popen(command(line, plc, receiver.folder), stdout=log, stderr=log)
        self._stack.callback(receiver.process.wait)
        self._stack.callback(receiver.process.terminate)
        self.serve_until(lambda: bool(receiver.line and receiver.plc), receiver)
        return receiver

    def watch(self, link: socket.socket, on_readable: Callable[[], object]) -> None:
        self._selector.register(link, selectors.EVENT_READ, on_readable)

    def serve(self, seconds: float) -> None:
        """Answer the receivers for a while."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._step(left)

    def serve_until(self, done: Callable[[], bool], receiver: Receiver) -> None:
        end = time.monotonic() + _WAIT_S
        while not done():
            if time.monotonic() > end:
                log = (receiver.folder / "log").read_text()[-2000:]
                raise SystemExit(f"{receiver.name} did not answer within {_WAIT_S:g} s:\n{log}")
            self._step(0.1)

    def send(self, receiver: Receiver, telegram: bytes) -> float:
        """Send a telegram, and return the monotonic time at which its last byte left."""
        assert receiver.line is not None
        data = frame(telegram)
        receiver.line.sendall(data[:-1])
        self.serve(0.003)
        sent = time.monotonic()
        receiver.line.sendall(data[-1:])
        return sent

    def time_alarm(self, receiver: Receiver, sample: Sample) -> float:
        """Seconds from a new earthquake's last byte to the coil write. A cancel then opens the coil."""
        telegram, cancel = sample.fresh()
        sent = self.send(receiver, telegram)
        self.serve_until(lambda: receiver.coil, receiver)
        taken = receiver.written - sent
        receiver.alarms.append((sent, receiver.written))
        self.serve(0.01)
        self.send(receiver, cancel)
        self.serve_until(lambda: not receiver.coil, receiver)
        self.serve(_PAUSE_S)
        return taken

    def race(self, receivers: Sequence[Receiver], sample: Sample, rounds: int) -> dict[str, list[float]]:
        """Time the receivers in turn, each round in another order."""
        times: dict[str, list[float]] = {receiver.name: [] for receiver in receivers}
        for number in range(rounds):
            first = number % len(receivers)
            for receiver in [*receivers[first:], *receivers[:first]]:
                times[receiver.name].append(self.time_alarm(receiver, sample))
        return times

    def _step(self, timeout_s: float) -> None:
        for key, _ in self._selector.select(timeout_s):
            key.data()

    def _listen(self, receiver: Receiver, role: str) -> int:
        server = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))

        def accept() -> None:
            link = self._stack.enter_context(server.accept()[0])
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            setattr(receiver, role, link)
            self._selector.register(link, selectors.EVENT_READ, lambda: self._answer(receiver, link, role))

        self._selector.register(server, selectors.EVENT_READ, accept)
        return int(server.getsockname()[1])

    def _answer(self, receiver: Receiver, link: socket.socket, role: str) -> None:
        arrived, request = time.monotonic(), link.recv(4096)
        if not request:
            self._selector.unregister(link)
        elif role == "line":
            if b"ENchk" in request:
                link.sendall(b"00000003ENCHK")
        elif request[7] == 5:
            receiver.coils[request[9]] = request[10] == 0xFF
            if receiver.coil not in receiver.coils:
                receiver.coil, receiver.written = not receiver.coil, arrived
            link.sendall(request)
        else:  # a read of coils
            asked = receiver.coils[request[9] :][: request[11]]
            bits = sum(on << place for place, on in enumerate(asked)).to_bytes(
                (len(asked) + 7) // 8, "little"
            )
            link.sendall(request[:4] + (3 + len(bits)).to_bytes(2) + request[6:8] + bytes([len(bits)]) + bits)


def show(label: str, times: dict[str, list[float]], against: str) -> None:
    """Print each receiver's median and 99th percentile, and their ratios to those of one of them."""
    figures = {
        name: (statistics.median(it), statistics.quantiles(it, n=100)[98]) for name, it in times.items()
    }
    print(f"{label}, {len(times[against])} rounds; ratios to {against}")
    for name, (median, tail) in figures.items():
        print(
            f"  {name:<24} median {median * 1000:6.3f} ms {median / figures[against][0]:5.2f}x"
            f"   p99 {tail * 1000:6.3f} ms {tail / figures[against][1]:5.2f}x",
            flush=True,
        )
