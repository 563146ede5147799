"""`make fuzz`, or `make fuzz FUZZ="parsers --seconds 600 --target xml_telegrams"`."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time

from support import ROOT

# The seconds for each target of a part. With the trials, a whole run takes about a quarter of an hour.
_PARTS = {"parsers": 4, "stretch": 1, "api": 150, "limits": 0}
_OUT = ROOT / "build" / "fuzz"

parser = argparse.ArgumentParser()
parser.add_argument("part", nargs="?", choices=_PARTS, help="all of them by default")
parser.add_argument("--seconds", type=float, help="for each target, or for the whole API")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--target", action="append", default=[], help="a target, a trial or a section of trials")
parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
options = parser.parse_args()
_OUT.mkdir(parents=True, exist_ok=True)
totals = _OUT / "totals"

if not options.inside:
    # Input can name any address, so each part gets a network with nothing but loopback.
    private = ["unshare", "--map-root-user", "--net", sys.executable, "-m", "fuzz", "--inside", *sys.argv[1:]]
    codes = []
    totals.write_text("")
    for part in [[]] if options.part else [[it] for it in _PARTS]:
        with tempfile.TemporaryDirectory(prefix="fuzz-") as scratch:
            ours = {
                "TMPDIR": scratch,
                "PYTHONUNBUFFERED": "1",
                "PYTHONPATH": f"{ROOT / 'tests'}:{ROOT / 'clients/popup'}",
            }
            codes.append(subprocess.run([*private, *part], cwd=scratch, env=os.environ | ours).returncode)
    print(f"\n{totals.read_text()}{'Something went wrong: see above.' if any(codes) else 'Nothing found.'}")
    sys.exit(any(codes))

subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30, 2 * 2**30))
match options.part:
    case "parsers":
        from fuzz.parsers import fuzz_parsers as run
    case "stretch":
        from fuzz.stretch import stretch_inputs as run
    case "api":
        from fuzz.api import fuzz_api as run
    case _:
        from fuzz.limits import try_limits as run
began = time.monotonic()
total, wrong = run(options.target, options.seconds or _PARTS[options.part], options.seed, _OUT)
with totals.open("a") as file:
    print(f"{options.part}, in {(time.monotonic() - began) / 60:.1f} minutes: {total}", file=file)
sys.exit("\n".join(wrong) or None)
