"""Regenerate the paper's results figures and its timing table, and write them into docs/paper.md.

The exit code is 1 if a target is missed. With --folder, or another number of repeats, the docs are left alone.
"""

import argparse
import os
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import paper_claims as claims
import paper_designs as designs
from pages import DOCS, fill, table
from paper_claims import CERTIFIED, CLOSED, LARGE, MLE, PURITY_CERTIFIED, PURITY_CLOSED, REGULARIZED, SCHEMES

import polytomo as pt
from polytomo_compiler.support.writing import replacing

REPEATS = 100
SIZES = np.logspace(3, 6, 7)
COMPLETE = {CLOSED: {"method": "closed_form"}, CERTIFIED: {}}
INCOMPLETE = {REGULARIZED: {"method": "closed_form", "regularization": lambda n: 1000 / n}, CERTIFIED: {}}
PURITY_AWARE = {
    PURITY_CLOSED: {"method": "closed_form", "measured_purity": True},
    PURITY_CERTIFIED: {"measured_purity": True},
    CERTIFIED: {},
    MLE: {"method": "mle"},
}
PAPER_SECONDS = {"detectors_20": (0.226, 4527.843), "detectors_4": (0.295, 4423.916)}


def copies(**settings: Any) -> pt.Study:
    """Three experiments on one plot, with the same number of single copies."""
    studies = []
    for number, name in enumerate(SCHEMES, 1):
        setup = designs.copies_of_a_state(number, designs.rotated((1, 0), 3))
        options = {"n": 6 * np.round(SIZES / 6), "unit": "copies", "estimators": {name: {}}, "bounds": ["collective"]}
        studies.append(pt.study(*setup, **options, **settings))
    return replace(studies[0], estimators=SCHEMES, trials={k: x for study in studies for k, x in study.trials.items()})


def detectors(probes: np.ndarray, estimators: dict[str, Any], **settings: Any) -> pt.Study:
    return pt.study(*designs.identical_detectors(probes), n=SIZES, estimators=estimators, **settings)


def two_copy(state: np.ndarray, **settings: Any) -> pt.Study:
    options = {"n": 2 ** np.arange(7, 12), "unit": "copies", "estimators": PURITY_AWARE, "bounds": ["collective"]}
    return pt.study(*designs.copies_of_a_state(2, state), **options, **settings)


FIGURES: dict[str, tuple[str, Any]] = {
    "states": (
        "Two distinct states, five MUBs",
        lambda **s: pt.study(*designs.distinct_states(), n=SIZES, estimators=COMPLETE, **s),
    ),
    "copies": ("One, two and three copies of a pure state", copies),
    "detectors_20": (
        "Identical detectors, 20 random probes",
        lambda **s: detectors(pt.random_states(4, 20, seed=20), COMPLETE, **s),
    ),
    "detectors_4": (
        "Identical detectors, 4 random probes",
        lambda **s: detectors(pt.random_states(4, 4, seed=4), INCOMPLETE, **s),
    ),
    "detector_bounds": (
        "Identical detectors, the last 8 MUB states",
        lambda **s: detectors(
            pt.two_qubit_mubs()[3:].reshape(8, 4, 4),
            INCOMPLETE | {CERTIFIED: {"formulation": "semialgebraic"}},  # The quicker form for two optima.
            bounds=["cramer_rao", "quantum_detector"],
            **s,
        ),
    ),
    "distinct_processes": (
        "Distinct bit-phase flips, 16 random probes",
        lambda **s: pt.study(
            *designs.bit_phase_flips((0.8, 0.7), 16), n=np.logspace(3, 9, 7), estimators=COMPLETE, **s
        ),
    ),
    "identical_processes": (
        "Identical bit-phase flips, one random probe",
        lambda **s: pt.study(*designs.bit_phase_flips((0.8, 0.8), 1), n=SIZES, estimators=INCOMPLETE, **s),
    ),
    "two_copy": (
        "The two-copy experiment's pure state",
        lambda **s: two_copy(np.eye(2) / 2 + np.array([[1, 1], [1, -1]]) / np.sqrt(8), **s),
    ),
    "two_copy_mixed": ("Two copies of the maximally mixed state", lambda **s: two_copy(np.eye(2) / 2, **s)),
}


def save_small(study: pt.Study, title: str, path: Path) -> None:
    from PIL import Image

    with replacing(path) as scratch:
        study.plot(title=f"{title} (simulated)").savefig(scratch, dpi=100)
        with Image.open(scratch) as image:
            small = image.convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
        small.save(scratch, optimize=True)


def timing(studies: dict[str, pt.Study]) -> str:
    rows = []
    for name, paper in PAPER_SECONDS.items():
        ours = [curve.seconds for curve in studies[name].curves.values()]
        times = [f"{seconds:,.2f} s" for pair in zip(paper, ours) for seconds in pair]
        rows.append([FIGURES[name][0], *times, f"{paper[1] / ours[1]:,.0f}"])
    return table(["Design", "Closed form, paper", "Ours", "SOS, paper", "Ours, certified", "SOS speed-up"], rows)


def targets(studies: dict[str, pt.Study], walls: dict[str, float], total: float) -> list[tuple[str, str, bool]]:
    points = [point for study in studies.values() for curve in study.curves.values() for point in curve.points]
    rows = [
        ("The whole reproduction in 300 s", f"{total:.0f} s", total <= 300),
        ("The 20-probe detector figure in 10 s", f"{walls['detectors_20']:.1f} s", walls["detectors_20"] <= 10),
    ]
    certified = sum(point.certified for point in points if point.n >= LARGE)
    sought = certified + sum(point.uncertified for point in points if point.n >= LARGE)
    shown = f"{certified:,} of {sought:,} ({certified / sought:.2%})"
    return [*rows, ("99% of the fits with N ≥ 10⁴ certified", shown, certified >= 0.99 * sought)]


def tally(study: pt.Study, seconds: float) -> str:
    points, parts = [point for curve in study.curves.values() for point in curve.points], []
    for span, part in (("<", [p for p in points if p.n < LARGE]), ("≥", [p for p in points if p.n >= LARGE])):
        if sought := sum(point.certified + point.uncertified for point in part):
            parts.append(f"{sum(point.certified for point in part):,} of {sought:,} fits with N {span} 10⁴")
    return f"Certified: {', and '.join(parts)}. The figure took {seconds:.1f} s."


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", nargs="+", choices=FIGURES, default=list(FIGURES))
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--folder", type=Path, help="write the figures and their CSV tables here, not into the docs")
    arguments = parser.parse_args()
    folder = arguments.folder or (None if arguments.repeats == REPEATS else Path("build/paper"))
    (folder or DOCS / "figures").mkdir(parents=True, exist_ok=True)

    def publish(name: str, block: str) -> None:
        print(f"\n{name}\n{block}", flush=True)
        if folder is None:
            fill("paper.md", {name: block})

    studies, walls = {}, {}
    for name in arguments.figures:
        began, (title, run) = time.perf_counter(), FIGURES[name]
        study = studies[name] = run(repeats=arguments.repeats, workers=arguments.workers, progress=sys.stderr.isatty())
        save_small(study, title, (folder or DOCS / "figures") / f"{name}.png")
        if folder:
            study.save(folder / f"{name}.csv")
        walls[name] = time.perf_counter() - began
        publish(name, f"{claims.compared(name, study)}\n\n{tally(study, walls[name])}")
    if arguments.repeats == REPEATS and PAPER_SECONDS.keys() <= studies.keys():
        publish("timing", timing(studies))
    print(f"\nThe figures are in {folder or DOCS / 'figures'}.")
    if arguments.repeats != REPEATS or studies.keys() != FIGURES.keys():
        return 0
    met = targets(studies, walls, sum(walls.values()))
    rows = [(target, measured, "met" if good else "**missed**") for target, measured, good in met]
    publish("targets", table(["Target", f"Measured on {os.cpu_count()} cores", "Verdict"], rows))
    return int(not all(good for *_, good in met))


if __name__ == "__main__":
    sys.exit(main())
