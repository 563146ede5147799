"""Looks for inputs whose cost grows faster than their size, which coverage does not lead to.

A pattern keeps the interpreter's lock while it backtracks, so even one in a thread holds up the alarm path.
"""

import random
import signal
import time

from fuzz.registry import targets

_BYTES = 60_000
_NOTICEABLE_S, _GIVE_UP_S = 0.1, 2.0
_GROWTH = 9  # for four times the input; in proportion is 4, and quadratic 16
_FILLERS = [
    it.encode() for it in (*" \n0a-.,(['\"<\\/=#　あ", "0 ", "0.", "a.", '\\"', "[\n", "\u0301\u0323")
]


class _TooSlow(BaseException):
    pass


def _give_up(*_):
    raise _TooSlow


def _cost(target, data):
    began = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, _GIVE_UP_S)
    try:
        target(data)
    except _TooSlow:
        return _GIVE_UP_S
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return time.process_time() - began


def _stretched(seeds, chance):
    """A seed with one piece repeated, at a quarter of the size and in full."""
    seed = chance.choice(seeds)
    at = chance.randrange(len(seed) + 1)
    piece = seed[at : at + chance.choice((1, 2, 4, 12, 40))] if chance.random() < 0.5 else b""
    piece, rest = piece or chance.choice(_FILLERS), chance.choice((seed[at:], b"!" + seed[at:], b""))
    return [seed[:at] + piece * (size // len(piece)) + rest for size in (_BYTES // 4, _BYTES)]


def stretch_inputs(names, seconds, seed, out):
    """Returns the totals, and what went wrong."""
    signal.signal(signal.SIGPROF, _give_up)
    total, findings = 0, []
    for old in out.glob("stretched-*"):
        old.unlink()
    for name, target in targets().items():
        if names and name not in names:
            continue
        chance, seeds, tried, slowest = random.Random(seed), target.seeds(), 0, 0.0
        target(seeds[0])  # first use loads things
        deadline, wrong = time.monotonic() + seconds, ""
        while time.monotonic() < deadline and not wrong:
            quarter, full = _stretched(seeds, chance)
            tried += 1
            try:
                cost = _cost(target, full)
                # Once more, as a collection of garbage may have fallen into the first.
                cost = min(cost, _cost(target, full)) if cost > _NOTICEABLE_S else cost
                if cost > _NOTICEABLE_S and (cost >= _GIVE_UP_S or cost > _GROWTH * _cost(target, quarter)):
                    wrong = f"takes {cost:.1f} s or more"
                slowest = max(slowest, cost)
            except Exception as error:
                wrong = f"raises {error!r:.200}"
        total += tried
        print(f"{name:26}{tried:>10,} stretched, the slowest {slowest * 1000:5.0f} ms", flush=True)
        if wrong:
            (path := out / f"stretched-{name}").write_bytes(full)
            findings.append(f"{path} {wrong}")
    return f"{total:,} inputs; {len(findings)} findings", findings
