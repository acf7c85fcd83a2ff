"""Work that overlaps in two threads leaves the settings of the process as they were."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import openpyxl
from threadpoolctl import threadpool_info

import polytomo as pt
from polytomo.statistics.batches import run_trials
from polytomo_compiler.support.figures import new_figure, save_figure


def overlap(work):
    """Call work(pause) in two threads, so that the first to reach its pause is the first to finish."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def pause(reached, awaited):
        reached.set()
        assert awaited.wait(60)

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(work, lambda: pause(first_in, second_in))
        assert first_in.wait(60)
        second = pool.submit(work, lambda: pause(second_in, first_out))
        try:
            first.result()
        finally:
            first_out.set()
        second.result()


def overlapping_trials():
    def work(pause):
        def trial(setup, key):
            pause()
            return {pool["num_threads"] for pool in threadpool_info()}

        (batch,) = run_trials(trial, None, [0], 1, False)
        assert batch[0] <= {1}

    before = threadpool_info()
    overlap(work)
    assert threadpool_info() == before


def test_trials_give_back_the_blas_threads():
    """In a process of its own, since this one is limited already."""
    unlimited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    code = f"import runpy; runpy.run_path({__file__!r})['overlapping_trials']()"
    subprocess.run([sys.executable, "-c", code], env=unlimited, check=True)


def test_reading_workbooks_gives_back_the_warning_filters(tmp_path, monkeypatch):
    book, own, load = openpyxl.Workbook(), threading.local(), openpyxl.load_workbook
    for row in [("basis", "0", "1"), ("X", 5, 5), ("Y", 5, 5), ("Z", 9, 1)]:
        book.active.append(row)
    book.save(tmp_path / "counts.xlsx")
    pt.read_counts(tmp_path / "counts.xlsx")  # Imports may add filters of their own.
    monkeypatch.setattr(openpyxl, "load_workbook", lambda *args, **options: own.pause() or load(*args, **options))

    def work(pause):
        own.pause = pause
        pt.read_counts(tmp_path / "counts.xlsx")

    before = list(warnings.filters)
    overlap(work)
    assert warnings.filters == before


def test_saving_figures_gives_back_matplotlibs_settings(tmp_path):
    def work(pause):
        figure = new_figure(1, 1)
        figure.savefig = lambda path, **_: pause() or open(path, "w").close()
        save_figure(figure, tmp_path / f"{threading.get_ident()}.svg")

    before = matplotlib.rcParams["svg.hashsalt"]
    overlap(work)
    assert matplotlib.rcParams["svg.hashsalt"] == before
