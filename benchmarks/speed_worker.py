"""One tool's side of the benchmark: read a job a line, measure it in a forked process, and answer in a line.

The worker imports the tool once and never solves a measured problem itself, so no measurement inherits another's
results. A task is a function `task(watch, **job)` that does the timed part inside `with watch:`.
"""

import gc
import importlib
import json
import os
import resource
import signal
import sys
import time
from contextlib import suppress

from sympy.core.cache import clear_cache

MEMORY_LIMIT = 5 * 2**30
# polytomo_solvers is left out: all it remembers is which solvers can be imported.
CACHING_PACKAGES = ("polytomo", "polytomo_compiler")


def forget():
    """Empty sympy's cache and polytomo's, which the warm-up and the making of the problem have filled."""
    clear_cache()
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in CACHING_PACKAGES:
            for value in vars(module).values():
                if hasattr(value, "cache_clear"):
                    value.cache_clear()
    gc.collect()


def peak_bytes():
    """The peak of this process, and that of its largest child, which counts only once it has ended."""
    if workers := sys.modules.get("polytomo_solvers.worker"):
        workers.close_idle()
    peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(peaks) * (1 if sys.platform == "darwin" else 1024)


class Watch:
    """A stopwatch with a time limit. Each note is sent at once, so that it outlives a process that is stopped."""

    def __init__(self, channel, limit, cpu_time=False):
        self.channel, self.limit = channel, limit
        self.clock = time.thread_time if cpu_time else time.perf_counter
        self.timer = signal.ITIMER_PROF if cpu_time else signal.ITIMER_REAL

    def note(self, **facts):
        print(json.dumps(facts), file=self.channel, flush=True)

    def allow(self, seconds):
        """End this process after that long. The signal has no handler, so it stops compiled solvers too."""
        signal.setitimer(self.timer, seconds)

    def lap(self, name):
        self.note(**{name: self.clock() - self.started})

    def __enter__(self):
        forget()
        self.modules = set(sys.modules)
        self.allow(self.limit)
        self.started = self.clock()

    def __exit__(self, *error):
        self.lap("seconds")
        self.allow(0)
        self.note(memory=peak_bytes(), imported=sorted(set(sys.modules) - self.modules))


def measure(tool, silent, task, limit, cpu_time, **job):
    """Return the notes of one task, done in a child process."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        watch = Watch(os.fdopen(writing, "w"), limit, cpu_time)
        try:
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, resource.getrlimit(resource.RLIMIT_AS)[1]))
            tool.warm_up(silent, task)  # After a fork, the first write to each page copies it.
            getattr(tool, task)(watch, **job)
        except Exception as error:
            watch.note(failure=type(error).__name__, message=str(error)[:200])
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading) as lines:
        notes = {name: value for line in lines for name, value in json.loads(line).items()}
    ending = -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if ending and "value" not in notes:
        notes |= {"over": limit} if ending in (signal.SIGALRM, signal.SIGPROF) else {"failure": "crash"}
    return notes


def serve(module, task):
    answers = os.fdopen(os.dup(1), "w")
    with open(os.devnull, "w") as nowhere:
        for stream in (1, 2):  # The solvers' own output.
            os.dup2(nowhere.fileno(), stream)
        tool, silent = importlib.import_module(module), Watch(nowhere, 0)
        tool.load(silent, task)
        for line in sys.stdin:
            gc.freeze()
            notes = measure(tool, silent, **json.loads(line))
            for name in notes.get("imported", ()):
                with suppress(ImportError):
                    importlib.import_module(name)
            print(json.dumps(notes), file=answers, flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
