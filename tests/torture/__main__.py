"""`make torture`, or `make torture TORTURE="--alerts 200 --seed 7"`."""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from torture.campaign import Campaign, spread

parser = argparse.ArgumentParser()
parser.add_argument("--alerts", type=int, default=1000)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
options = parser.parse_args()
if not options.inside:
    # Namespaces of its own give it a small disk to fill and a network with nothing but loopback.
    private = ["unshare", "--map-root-user", "--mount", "--net"]
    os.execvp(private[0], [*private, sys.executable, "-m", "torture", "--inside", *sys.argv[1:]])

subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
with tempfile.TemporaryDirectory() as scratch:
    (data := Path(scratch) / "data").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2g", "none", data], check=True)
    campaign = Campaign(Path(scratch), options.seed)
    try:
        asyncio.run(campaign.run(options.alerts, lambda line: print(line, flush=True)))
    except TimeoutError:
        campaign.wrong.append("the gateway did not become healthy again")
    finally:
        log = (Path(scratch) / "log").read_text(errors="replace")
        subprocess.run(["umount", data], check=False)

print(
    f"\n{campaign.alerts} alerts and {campaign.decoys} decoys, judged on {campaign.checks} channel histories"
)
print("faults: " + ", ".join(f"{name} {count}" for name, count in sorted(campaign.faults.items())))
if campaign.delays:
    print(f"an unharmed PLC: {spread(campaign.delays)}")
print(f"missed, false, doubled, released early or stuck: {len(campaign.wrong)}")
if campaign.wrong:
    with tempfile.NamedTemporaryFile("w", prefix="torture-", suffix=".log", delete=False) as kept:
        kept.write(log)
    sys.exit("\n".join([*campaign.wrong[:10], f"The gateway's log is in {kept.name}"]))
