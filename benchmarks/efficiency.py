"""With weights="optimal", the MSE at N = 10⁶ must be within 1.1 times the Cramér-Rao bound at interior truths."""

import argparse
import sys

from pages import fill, table
from paper_designs import INTERIOR

import polytomo as pt

LIMIT = 1.1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--write", action="store_true", help="put the table into docs/paper.md")
    arguments = parser.parse_args()
    rows, worst = [], 0.0
    for name, setup in INTERIOR.items():
        settings = {"repeats": arguments.repeats, "workers": arguments.workers, "progress": sys.stderr.isatty()}
        study = pt.study(*setup(), n=10**6, estimators=["uniform", "optimal", "mle"], **settings)
        (bound,), points = study.bounds["cramer_rao"], [curve.points[0] for curve in study.curves.values()]
        ratios = [f"{point.mse / bound:.3f} ± {point.error / bound:.3f}" for point in points]
        certified = f"{sum(point.certified for point in points)} of {2 * arguments.repeats}"
        rows.append([name, f"{bound * 10**6:.2f}", *ratios, certified])
        worst = max(worst, points[1].mse / bound)
    header = ["Design", "N × bound", "Unweighted", '`weights="optimal"`', "Maximum likelihood", "Certified"]
    print(table(header, rows))
    if arguments.write:
        fill("paper.md", {"efficiency": table(header, rows)})
    print(f"Largest ratio with optimal weights: {worst:.3f}; the limit is {LIMIT}.")
    return int(worst > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
