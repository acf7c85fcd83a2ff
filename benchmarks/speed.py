"""Time polytomo beside its peers, and set the ratios against the targets.

Run it through `make bench`. A whole run rewrites the measured tables of the manual, each as soon as it is done.
Exits with 1 if a certificate is rejected by the checker, or if one of the separate scripts exits with 1.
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

from pages import fill, rows_of, table
from speed_report import TARGETS
from speed_runner import ENVIRONMENT, HERE, Runner
from speed_sections import SECTIONS

PAGE = "performance.md"
PAGES = {"programs": "sos.md"}  # the sections that another page shows
# The benchmarks that are scripts of their own, with the flags that make each write its tables, and only print them.
SCRIPTS = {"minlplib": ([], ["--cpu-time"]), "hard": (["--write"], []), "scale": (["--write"], [])}


def machine(peers_python):
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    ours = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "sympy", "cvxopt", "clarabel", "scs"))
    ask = "import sys, importlib.metadata as m; print(*(f'{n} {m.version(n)}' for n in sys.argv[1:]), sep=', ')"
    peers = subprocess.check_output(
        [peers_python, "-c", ask, "Irene", "ncpol2sdpa", "SumOfSquares", "cvxpy"], text=True
    )
    return (
        f"Measured on {model[1] if model else platform.machine()} "
        f"({os.cpu_count()} cores, {memory:.0f} GB, {platform.system()}).\n"
        f"Python {platform.python_version()}, {ours}. Peers: {peers.strip()}."
    )


def write(name, block, targets):
    """A section's targets take the place of those with the same names."""
    fill(PAGES.get(name, PAGE), {name: block})
    rows = {row[0]: row for row in [*rows_of(PAGE, "targets"), *targets]}
    fill(PAGE, {"targets": table(TARGETS, rows.values())})


def run_sections(names, runner, writes):
    """Return whether the checker accepted every certificate."""
    is_sound = True
    for name in names:
        started = time.perf_counter()
        header, rows, targets = SECTIONS[name](runner)
        block = f"{table(header, rows)}\n\nMeasured on {date.today()}, in {time.perf_counter() - started:.0f} s."
        print(name, block.replace("<br>", "; "), table(TARGETS, targets), sep="\n\n", end="\n\n", flush=True)
        is_sound &= "not verified" not in block
        if writes:
            write(name, block, targets)
    return is_sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*SECTIONS, *SCRIPTS], help="run and print these parts")
    parser.add_argument("--write", action="store_true", help="with --only, also rewrite those parts' tables")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; leaves the manual as it is")
    parser.add_argument("--peers", default=HERE.parent / ".venv-peers/bin/python", help="the peers' Python")
    arguments = parser.parse_args()
    if arguments.write and arguments.cpu_time:
        parser.error("the manual gives elapsed times, so --write does not go with --cpu-time")
    writes, parts = (
        arguments.write or not (arguments.only or arguments.cpu_time),
        arguments.only or [*SECTIONS, *SCRIPTS],
    )
    passed = True
    if sections := [name for name in SECTIONS if name in parts]:
        if not Path(arguments.peers).exists():
            parser.error(f"there is no {arguments.peers}; `make bench` creates it")
        print(description := machine(arguments.peers), end="\n\n", flush=True)
        if writes:
            fill(PAGE, {"machine": description})
        if writes and not arguments.only:
            fill(PAGE, {"targets": table(TARGETS, [])})
        with closing(Runner(arguments.peers, arguments.cpu_time)) as runner:
            passed = run_sections(sections, runner, writes)
    for name, (writing, printing) in SCRIPTS.items():
        if name in parts:
            command = [sys.executable, HERE / f"{name}.py", *(writing if writes else printing)]
            passed &= subprocess.run(command, env=ENVIRONMENT).returncode == 0
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
