"""Send jobs to the workers, take medians, and judge each answer."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
ENVIRONMENT = os.environ | dict.fromkeys(THREADS, "1") | {"PYTHONHASHSEED": "0", "IRENE_TELEMETRY": "0"}
ENVIRONMENT.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
PEERS = {"irene": "Irene", "ncpol2sdpa": "ncpol2sdpa", "sum_of_squares": "SumOfSquares.py"}
CVXOPT, CLARABEL, SCS = ({"solver": name} for name in ("CVXOPT", "CLARABEL", "SCS"))
SAMPLES = 5
CHECK_LIMIT = 3


@dataclass
class Timing:
    """What a worker noted. With `over`, the job was stopped at that limit, or `skipped` since a smaller one was."""

    seconds: float | None = None
    build: float | None = None
    memory: int | None = None
    over: float | None = None
    skipped: bool = False
    failure: str | None = None
    message: str = ""
    value: float | None = None
    bound: float | None = None
    status: str | None = None
    minimizers: int | None = None
    verified: bool | None = None
    imported: list = field(default_factory=list)
    setting: str = ""
    right: bool = False

    def judge(self, expected, tolerance, statuses=("certified",)):
        """Accept a value near `expected`; from polytomo, only with a bound as near that the checker does not reject."""
        numbers = [self.value, self.bound] if self.status else [self.value]
        near = None not in (expected, *numbers) and all(abs(number - expected) <= tolerance for number in numbers)
        self.right = near and not self.failure and self.status in (None, *statuses) and self.verified is not False
        return self


class Runner:
    def __init__(self, peers_python, cpu_time):
        self.peers_python, self.cpu_time, self.workers = peers_python, cpu_time, {}

    def close(self):
        for worker in self.workers.values():
            worker.communicate()

    def once(self, task, limit, **job):
        is_peer = task.removesuffix("_program") in PEERS
        name, python, module = (
            (task, self.peers_python, "speed_peers") if is_peer else ("polytomo", sys.executable, "speed_ours")
        )
        if name not in self.workers:
            command = [python, HERE / "speed_worker.py", module, task]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self.workers[name] = subprocess.Popen(command, env=ENVIRONMENT, text=True, **pipes)
        worker = self.workers[name]
        print(
            json.dumps(job | {"task": task, "limit": limit, "cpu_time": self.cpu_time}), file=worker.stdin, flush=True
        )
        if not (answer := worker.stdout.readline()):
            raise SystemExit(f"{name} does not start under {python}; `make bench` installs what it needs")
        return Timing(**json.loads(answer))

    def sampled(self, first, task, limit, **job):
        """Return `first` with the median of up to SAMPLES runs: no new one starts once they would pass a second.

        A short run that imported a module is dropped. Its worker has that module from then on.
        """
        if first.seconds is None or first.value is None:
            return first
        seconds = [] if first.imported and first.seconds < 1 else [first.seconds]
        while not seconds or (len(seconds) < SAMPLES and sum(seconds) + seconds[-1] < 1):
            seconds.append(self.once(task, limit, **job).seconds or limit)
        first.seconds = median(seconds)
        return first

    def ours(self, task, limit=30, check=CHECK_LIMIT, **job):
        first = self.once(task, limit, **job, **({"check": check} if check else {}))
        return self.sampled(first, task, limit, **job)

    def peer(self, task, settings, problem, expected, tolerance, limit):
        """Try the settings, and return the median of the fastest that is right; or else the first one's outcome.

        On a problem that takes over a second, the next setting is tried only after a wrong or failed answer.
        """
        trials = []
        for setting in settings:
            # A setting that takes much longer than a right one cannot win.
            allowed = min([limit, *(1.5 * trial.seconds for trial, _ in trials if trial.right)])
            trial = self.once(task, allowed, problem=problem, **setting).judge(expected, tolerance)
            trial.setting = ", ".join(name if value is True else value for name, value in setting.items())
            trials.append((trial, setting))
            if trial.over == limit or (trial.right and trial.seconds > 1):
                break
        best, setting = min(trials, key=lambda pair: pair[0].seconds if pair[0].right else float("inf"))
        return self.sampled(best, task, limit, problem=problem, **setting) if best.right else best

    def command(self, *arguments):
        """The median time of the whole `polytomo` process, or None if it fails."""
        clock = (lambda: os.times().children_user + os.times().children_system) if self.cpu_time else time.perf_counter
        command, seconds = [Path(sys.executable).with_name("polytomo"), *arguments], []
        for _ in range(SAMPLES):
            started = clock()
            if subprocess.run(command, env=ENVIRONMENT, capture_output=True).returncode:
                return None
            seconds.append(clock() - started)
        return median(seconds)
