"""Time and memory of certified fits as they grow: one large unknown beside qiskit-experiments, and many small ones.

Each measurement runs in a fresh process with one BLAS thread, and its time is CPU time. The peer needs
`pip install qiskit-experiments cvxpy`; without them its column is left empty.
"""

import argparse
import contextlib
import csv
import io
import json
import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
from noisy_targets import ONE_QUBIT, Case
from pages import fill, table

import polytomo as pt
from polytomo.tomography.routes import efficient_options

SHOTS, MANY_SHOTS, FIDELITY = 1000, 4000, 0.95
# By qubits and whether it is a gate: the seconds that a fit may take, where there is a target.
LARGE = {(n, False): None for n in (1, 2, 3, 4)} | {(5, False): 0.5, (6, False): 2, (7, False): 20, (8, False): 300}
LARGE |= {(1, True): None, (2, True): None, (3, True): 60}
LARGE_GIGABYTES, MANY_SECONDS, MANY_GIGABYTES, FILE_SECONDS = 4, 10, 1, 5
PEER_ENTRIES = 10**8  # Of the peer's dense design matrix; six qubits have 2e8, which is 3 GB before it is copied.
PEER_SECONDS = 60
LABELS = {"0": (2, 0), "1": (2, 1), "+": (0, 0), "-": (0, 1), "+i": (1, 0), "-i": (1, 1)}
READOUT = Path(__file__).resolve().parents[2] / "shared" / "data" / "readout"


def simulated(case: Case) -> np.ndarray:
    experiment = case.experiment()
    return experiment.simulate({experiment.unknowns[0]: case.truth}, shots=SHOTS, seed=0)


def ours(qubits: int, is_gate: bool, given: dict[str, str]) -> dict[str, float]:
    """From the counts to the certified fit, with the design built anew and the estimator chosen as in a report."""
    case = Case(qubits, is_gate, FIDELITY)
    counts, began = simulated(case), time.process_time()
    experiment = case.experiment()
    fit = experiment.fit(counts, **given | efficient_options(experiment, experiment.read(counts), given))
    seconds = time.process_time() - began
    (value,) = fit.estimates.values()
    return {
        "seconds": seconds,
        "certified": fit.status == "certified",
        "by_likelihood": fit.source == "mle",
        "fidelity": pt.fidelity(value, case.target.ravel()),
    }


def peer(qubits: int, is_gate: bool) -> dict[str, float]:
    """Its constrained fitter on the same counts. It lists qubit 0, our last, first, and its bases as Z, X, Y."""
    import cvxpy  # noqa: F401
    from qiskit_experiments.library.tomography import basis, fitters

    case = Case(qubits, is_gate, FIDELITY)
    counts = simulated(case).reshape(-1, 2**qubits)
    probes = list(product(range(4), repeat=qubits * is_gate))
    pairs = list(product(probes, product((1, 2, 0), repeat=qubits)))
    sent, measured = (np.array([pair[side][::-1] for pair in pairs], int) for side in (0, 1))
    preparation = {"preparation_basis": basis.PauliPreparationBasis(), "trace_preserving": True} if is_gate else {}
    began = time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(began) + PEER_SECONDS,) * 2)
    matrix, _ = fitters.cvxpy_gaussian_lstsq(
        counts[None], counts.sum(axis=1), measured, sent, basis.PauliMeasurementBasis(), **preparation
    )
    seconds, vector = time.process_time() - began, case.target.T.ravel()
    return {"seconds": seconds, "fidelity": float((vector @ matrix @ vector).real / (vector @ vector) ** 2)}


def command(*words: str) -> dict[str, float]:
    """The whole of `polytomo fit`, from the start of Python."""
    from polytomo.cli.main import main

    with contextlib.redirect_stdout(io.StringIO()):
        code = main(["fit", *words])
    return {"seconds": time.process_time(), "certified": code == 0}


def measure(function: str, *arguments: object) -> dict[str, float]:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    words = [sys.executable, __file__, "--child", json.dumps([function, *arguments])]
    return json.loads(
        subprocess.run(words, env=environment, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1]
    )


def _beside_peer(qubits: int, is_gate: bool, seconds: float) -> tuple[float, list[str]]:
    try:
        theirs = measure("peer", qubits, is_gate)
    except subprocess.CalledProcessError as error:
        if -error.returncode not in (signal.SIGXCPU, signal.SIGKILL):
            raise
        return np.inf, [f"stopped, with a limit of {PEER_SECONDS} s", ""]
    ratio = theirs["seconds"] / seconds
    return ratio, [_timed(theirs), f"{ratio:.3g}"]


def _peer_can_run(qubits: int, is_gate: bool) -> bool:
    entries = (384 if is_gate else 24) ** qubits  # For each qubit: outcomes times the unknown's entries.
    return entries <= PEER_ENTRIES and all(map(find_spec, ("qiskit_experiments", "cvxpy")))


def _timed(run: dict[str, float]) -> str:
    return f"{run['seconds']:.3g} ({run['fidelity']:.3f})"


def large_table(most_qubits: int) -> tuple[str, bool]:
    rows, passed = [], True
    for (qubits, is_gate), target in LARGE.items():
        if qubits > most_qubits:
            continue
        default, uniform = (measure("ours", qubits, is_gate, given) for given in ({}, {"weights": "uniform"}))
        met = default["certified"] and uniform["certified"]
        met &= default["seconds"] <= (target or np.inf) and default["gigabytes"] <= LARGE_GIGABYTES
        beside = ["not run", ""]
        if _peer_can_run(qubits, is_gate):
            ratio, beside = _beside_peer(qubits, is_gate, default["seconds"])
            met &= ratio > (10 if qubits >= 5 else 1)
        name = f"{qubits}-qubit {'process' if is_gate else 'state'}"
        estimator = "likelihood" if default["by_likelihood"] else "optimal weights"
        memory = f"{default['gigabytes']:.2f}"
        rows.append([name, estimator, _timed(default), memory, _timed(uniform), *beside, _said(met)])
        passed &= met
    header = ["Unknown", "Estimator", "Default", "GB", "Uniform weights"]
    return table([*header, "qiskit-experiments", "Its time / default's", "Target"], rows), passed


def write_many(path: Path, kind: str, count: int) -> None:
    """Readout errors of up to 4%, or random states; every qubit has the same probe or basis in a setting."""
    generator = np.random.default_rng(0)
    errors, states = generator.uniform(0.005, 0.04, (2, count)), pt.random_states(2, count, pure=False)
    if kind == "detectors":
        ones = {label: ONE_QUBIT[at].diagonal().real @ [errors[0], 1 - errors[1]] for label, at in LABELS.items()}
    else:
        ones = {axis: np.einsum("kij,ji->k", states, povm[1]).real for axis, povm in zip("XYZ", ONE_QUBIT)}
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(["probe" if kind == "detectors" else "basis", "outcome", "counts"])
        for label, chances in ones.items():
            outcomes, counts = np.unique(generator.random((MANY_SHOTS, count)) < chances, axis=0, return_counts=True)
            setting = (" " * (kind == "detectors")).join([label] * count)
            writer.writerows([setting, "".join(map(str, bits)), n] for bits, n in zip(outcomes.astype(int), counts))


def many_table() -> tuple[str, bool]:
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        for kind, count in product(("detectors", "states"), (10, 25, 50, 100)):
            write_many(path := Path(folder) / "counts.csv", kind, count)
            runs[f"{count} simulated {kind}"] = measure("command", str(path)), MANY_SECONDS
    for path in sorted(READOUT.glob("*.csv")):
        runs[path.name] = measure("command", str(path), "--sum"), FILE_SECONDS
    rows, passed = [], True
    for name, (run, target) in runs.items():
        passed &= (met := run["certified"] and run["seconds"] <= target and run["gigabytes"] <= MANY_GIGABYTES)
        rows.append([name, f"{run['seconds']:.2f}", f"{run['gigabytes']:.2f}", _said(met)])
    return table(["Counts", "Seconds", "GB", "Target"], rows), passed


def _said(met: object) -> str:
    return "met" if met else "MISSED"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("large", "many"))
    parser.add_argument("--qubits", type=int, default=8, help="the most qubits of one unknown")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/performance.md")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        function, *given = json.loads(arguments.child)
        result = {"ours": ours, "peer": peer, "command": command}[function](*given)
        unit = 1e9 if sys.platform == "darwin" else 1e6
        print(json.dumps(result | {"gigabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit}))
        return 0
    passed = True
    for name, make in (("large", lambda: large_table(arguments.qubits)), ("many", many_table)):
        if arguments.only in (None, name):
            text, met = make()
            passed &= met
            print(text, end="\n\n", flush=True)
            if arguments.write:
                fill("performance.md", {name: text})
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
