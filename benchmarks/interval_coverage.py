"""Over 500 simulated runs at an interior truth, 95% intervals must cover it 92 to 98% of the time, and the χ² test at
5% must reject the true model 2 to 8% of the time.

The entries' coverage is the mean over all real and imaginary parts that are not fixed.
"""

import argparse
import sys
from contextlib import closing
from typing import Any

import numpy as np
from pages import fill, table
from paper_designs import INTERIOR

import polytomo as pt
from polytomo.statistics.batches import run_trials

SHOTS = 5000


def one_run(setup: Any, run: int) -> list[float]:
    experiment, truth, weights, method = setup
    fit = experiment.fit(experiment.simulate(truth, shots=SHOTS, seed=run), weights=weights)
    bars = pt.error_bars(fit, method=method, resamples=79, seed=run)
    unknown = experiment.unknowns[0]
    value, target = unknown.read(truth[unknown]), unknown.random(0)

    def covers(estimate: pt.Estimate, true: Any) -> Any:
        return np.asarray((estimate.low <= true) & (true <= estimate.high))[np.asarray(estimate.error > 1e-10)]

    entries = np.concatenate([covers(bars[unknown].real, value.real), covers(bars[unknown].imag, value.imag)])
    purity = covers(bars.purity(unknown), pt.purity(value))
    fidelity = covers(bars.fidelity(unknown, target), pt.fidelity(value, target))
    return [entries.mean(), purity.mean(), fidelity.mean(), fit.goodness.p_value < 0.05, fit.status == "certified"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--write", action="store_true", help="put the table into docs/statistics.md")
    arguments = parser.parse_args()
    cases = [(name, weights, "fisher") for name in INTERIOR for weights in ("uniform", "optimal")]
    cases.append((cases[0][0], "uniform", "bootstrap"))
    rows, passed = [], True
    for name, weights, method in cases:
        setup, runs = (*INTERIOR[name](), weights, method), range(arguments.runs)
        with closing(run_trials(one_run, setup, runs, arguments.workers, sys.stderr.isatty())) as batches:
            shares = np.mean([result for batch in batches for result in batch.values()], axis=0)
        passed &= all(0.92 <= share <= 0.98 for share in shares[:3]) and 0.02 <= shares[3] <= 0.08
        rows.append([name, weights, method, *(f"{share:.1%}" for share in shares)])
    header = ["Design", "Weights", "Method", "Entries", "Purity", "Fidelity", "χ² rejects at 5%", "Certified"]
    print(table(header, rows))
    if arguments.write:
        fill("statistics.md", {"coverage": table(header, rows)})
    print("All shares are within their limits." if passed else "Some share is OUTSIDE its limits.")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
