"""Time polytomo beside Irene, ncpol2sdpa and SumOfSquares.py, and set the ratios against the targets.

Run it through `make bench`. A whole run rewrites the tables of docs/performance.md and docs/sos.md; a partial one
only prints.
Exits with 1 if a certificate is rejected by the checker.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import time
from contextlib import closing
from datetime import date
from importlib.metadata import version
from pathlib import Path

from pages import fill, table
from speed_report import TARGETS
from speed_runner import HERE, Runner
from speed_sections import SECTIONS


def machine(peers_python, seconds):
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    ours = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "sympy", "cvxopt", "clarabel", "scs"))
    ask = "import sys, importlib.metadata as m; print(*(f'{n} {m.version(n)}' for n in sys.argv[1:]), sep=', ')"
    peers = subprocess.check_output(
        [peers_python, "-c", ask, "Irene", "ncpol2sdpa", "SumOfSquares", "cvxpy"], text=True
    )
    return (
        f"Measured on {date.today()}, in one run of {seconds:.0f} s, on {model[1] if model else platform.machine()} "
        f"({os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}).\n"
        f"Python {platform.python_version()}, {ours}. Peers: {peers.strip()}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run these sections, and leave the page as it is")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; leaves the page as it is")
    parser.add_argument("--peers", default=HERE.parent / ".venv-peers/bin/python", help="the peers' Python")
    arguments = parser.parse_args()
    if not Path(arguments.peers).exists():
        parser.error(f"there is no {arguments.peers}; `make bench` creates it")
    started, blocks = time.perf_counter(), {}
    with closing(runner := Runner(arguments.peers, arguments.cpu_time)):
        targets = []
        for name in arguments.only or SECTIONS:
            header, rows, verdicts = SECTIONS[name](runner)
            targets += verdicts
            blocks[name] = table(header, rows)
            print(f"{name} (done after {time.perf_counter() - started:.0f} s)")
            print(blocks[name].replace("<br>", "; "), end="\n\n", flush=True)
    blocks["targets"] = table(TARGETS, targets)
    blocks["machine"] = machine(arguments.peers, time.perf_counter() - started)
    print(blocks["targets"], blocks["machine"], sep="\n\n")
    if not (arguments.only or arguments.cpu_time):
        fill("performance.md", {name: block for name, block in blocks.items() if name != "programs"})
        fill("sos.md", {"programs": blocks["programs"]})
    return int(any("not verified" in block for block in blocks.values()))


if __name__ == "__main__":
    sys.exit(main())
