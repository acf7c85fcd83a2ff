import os
import signal
import subprocess
import sys

import pytest

from polytomo_compiler.errors import InputError
from polytomo_compiler.support.workers import WorkerLostError, completed


def test_a_script_needs_no_main_guard_and_gets_one_blas_thread(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from polytomo_compiler.support.workers import completed\n"
        "def job(n):\n"
        "    import numpy, threadpoolctl\n"
        "    return n * n, max((pool['num_threads'] for pool in threadpoolctl.threadpool_info()), default=1)\n"
        "print(sorted(completed(job, [3, 4, 5], 2)))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("[(0, (9, 1)), (1, (16, 1)), (2, (25, 1))]\n", "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_stops_the_workers_quietly():
    code = (
        "import time\nfrom polytomo_compiler.support.workers import completed\n"
        "try:\n    for _ in completed(time.sleep, [0, 600, 600], 2): print('running', flush=True)\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=pipe,
        stderr=pipe,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert child.stdout.readline() == "running\n"
        os.killpg(child.pid, signal.SIGINT)
        # The pipes close only once the workers, which share them, are gone.
        assert child.communicate(timeout=60) == ("stopped\n", "")


def test_a_failure_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(completed(lambda n: 1 / n, [1, 0], 2))
    with pytest.raises(WorkerLostError):
        list(completed(os._exit, [1, 1], 2))


def test_dask_gets_jobs_as_they_are():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert dict(completed(len, [(abs, -1), "abc"], client)) == {0: 2, 1: 3}


@pytest.mark.parametrize("workers", [0, -2, 1.5, "4", True])
def test_bad_workers(workers):
    with pytest.raises(InputError, match="workers must be"):
        completed(abs, [1], workers)
