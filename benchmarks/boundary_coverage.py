"""Near the boundary of the physical set, the 95% interval of the fidelity must cover the truth in 90% of the runs.

For the estimator that a report takes by default, the bias must also be below one standard error.
"""

import argparse
import sys
from contextlib import closing

import numpy as np
from noisy_targets import Case
from pages import fill, table

import polytomo as pt
from polytomo.statistics.batches import run_trials

SHOTS = 1000
CASES = {
    "Bell state, 0.97": Case(2, False, 0.97),
    "Bell state, 0.995": Case(2, False, 0.995),
    "Bell state, 0.999": Case(2, False, 0.999),
    "GHZ state of 3 qubits, 0.99": Case(3, False, 0.99),
    "CNOT, 0.99": Case(2, True, 0.99),
    "GHZ state of 5 qubits, 0.95": Case(5, False, 0.95),
}


def one_run(setup: tuple[Case, pt.Experiment, dict[str, str]], run: int) -> list[float]:
    case, experiment, options = setup
    counts = experiment.simulate({experiment.unknowns[0]: case.truth}, shots=SHOTS, seed=run)
    report = pt.Dataset(experiment, counts).report(targets=[case.target], **options)
    found = report.estimates[0].quantities["fidelity"]
    return [found.value, found.error, found.low <= case.fidelity <= found.high, report.fit.status == "certified"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--write", action="store_true", help="put the table into docs/statistics.md")
    arguments = parser.parse_args()
    rows, passed = [], True
    for name, case in CASES.items():
        for estimator, options in (("default", {}), ("uniform", {"weights": "uniform"})):
            setup, runs = (case, case.experiment(), options), range(arguments.runs)
            with closing(run_trials(one_run, setup, runs, arguments.workers, sys.stderr.isatty())) as batches:
                results = np.array([result for batch in batches for result in batch.values()], float)
            value, error, covered, certified = results.mean(axis=0)
            bias = value - case.fidelity
            passed &= covered >= 0.9 and (bool(options) or abs(bias) < error)
            figures = (f"{x:.4f}" for x in (value, results[:, 0].std(), error))
            rows.append([name, estimator, *figures, f"{bias / error:.2f}", f"{covered:.0%}", f"{certified:.0%}"])
    header = ["Truth", "Estimator", "Mean", "Scatter", "Mean error", "Bias / error", "Covered", "Certified"]
    text = f"{table(header, rows)}\n\n{arguments.runs} runs each."
    print(text)
    if arguments.write:
        fill("statistics.md", {"boundary": text})
    print("All are within their limits." if passed else "Some row is OUTSIDE its limits.")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
