"""What is measured. Each section returns its table's header, its rows, and its rows of the table of targets."""

from dataclasses import replace

from speed_detectors import detectors
from speed_problems import classics
from speed_programs import program
from speed_report import (
    COMPARISON,
    UNANSWERED,
    cell,
    compared,
    cost,
    duration,
    figure,
    mean,
    speedup,
    target,
    within,
)
from speed_runner import CHECK_LIMIT, CLARABEL, CVXOPT, HERE, PEERS, SCS, Timing

# A peer's seconds on one problem, chosen so that the whole run takes minutes.
CLASSIC_LIMIT, QUARTIC_LIMIT, SPARSE_LIMIT = 5, 10, 3
PROGRAM_LIMIT = 30
PHOTON_PAIRS = HERE.parents[1] / "shared/data/photon_pairs/counts.csv"
EITHER = ("certified", "bounded")

# Each peer's settings, the best first. Those left out gained nothing: Irene with Clarabel or SCS, and SumOfSquares.py
# with its Newton polytope, dualized, or with QICS on large problems. SumOfSquares.py refuses a problem
# whose polynomials all have odd degree, unless it may use products of the constraints.
SMALL = {
    "irene": [CVXOPT],
    "ncpol2sdpa": [CVXOPT, CLARABEL, SCS],
    "sum_of_squares": [CVXOPT, {"solver": "QICS"}, CVXOPT | {"products": True}],
}
DENSE = {"irene": [CVXOPT], "ncpol2sdpa": [SCS, CVXOPT], "sum_of_squares": [CVXOPT]}
SPARSE = {
    "irene": [CVXOPT],
    "ncpol2sdpa": [CLARABEL | {"chordal": True}, SCS | {"chordal": True}],
    "sum_of_squares": [CVXOPT | {"newton": True}],
}

# The minimum with no constraint, and the best values known with balls at n = 40 and 100, from local search.
FAMILIES = {
    "Rosenbrock": ("rosenbrock", 1, {40: 38.0514, 100: 97.4452}),
    "Broyden tridiagonal": ("broyden_tridiagonal", 0, {40: 31.2335, 100: 79.8335}),
    "chained Wood": ("chained_wood", 1, {40: 574.5117, 100: 1485.7587}),
}


def leeway(value):
    """How far an answer may lie from the optimum. It is wide, so that peers may keep their solvers' fast defaults."""
    return 1e-3 * max(1, abs(value or 0))


def peers(runner, settings, problem, expected, tolerance, limit, smaller=None):
    """Time each peer, except those that were stopped on the `smaller` problem of the same family."""
    return [
        replace(before, skipped=True, build=None, setting="")
        if before.over
        else runner.peer(name, settings[name], problem, expected, tolerance, limit)
        for name, before in zip(PEERS, smaller or [Timing()] * len(PEERS))
    ]


def small_problems(runner):
    rows = []
    for name, stated in classics().items():
        problem, tolerance = ["classic", name], leeway(stated.optimum)
        # No order is exact for Motzkin's form, so there all tools solve the same one.
        statuses, options = (EITHER, {"order": stated.order}) if name.startswith("Motzkin") else (EITHER[:1], {})
        ours = runner.ours("minimize", problem=problem, **options).judge(stated.optimum, tolerance, statuses)
        rows.append(compared(name, ours, peers(runner, SMALL, problem, stated.optimum, tolerance, CLASSIC_LIMIT)))
    return rows


def quartics(runner):
    rows, others = [], None
    for n in range(6, 15, 2):
        problem = ["family", "dense_quartic", n, True]
        ours = runner.ours("minimize", problem=problem)
        others = peers(runner, DENSE, problem, ours.value, leeway(ours.value), QUARTIC_LIMIT, others)
        rows.append(compared(f"quartic on the ball, n = {n}", ours.judge(ours.value, leeway(ours.value)), others))
    return rows


def dense(runner):
    rows = small_problems(runner) + quartics(runner)
    least = min((row[-1] for row in rows), key=lambda each: each.value or float("inf"))
    overall = mean([row[-1] for row in rows])
    slower = [row[0] for row in rows if row[-1] == UNANSWERED or (row[-1].value or 1) < 1]
    targets = [
        speedup("Classics and dense quartics, geometric mean", 5, overall),
        target("The same, slower on", "none", f"{'; '.join(slower) or 'none'} (least ratio {least})", not slower),
    ]
    return COMPARISON, rows, targets


def sparse(runner):
    rows, targets = [], []
    for title, (name, minimum, _) in FAMILIES.items():
        others, ours = None, {}
        for n in (20, 100, 1000, 10_000):
            problem = ["family", name, n]
            check = CHECK_LIMIT if n <= 1000 else 0
            ours[n] = runner.ours("minimize", check=check, problem=problem).judge(minimum, leeway(minimum))
            others = peers(runner, SPARSE, problem, minimum, leeway(minimum), SPARSE_LIMIT, others)
            rows.append(compared(f"{title}, n = {n:,}", ours[n], others))
        small, large = ours[1000], ours[10_000]
        targets.append(within(f"{title}, n = 1,000, certified", small, 5))
        measured, met = "no accepted answer", False
        if small.right and large.right:
            factors = large.seconds / small.seconds, large.memory / small.memory
            measured, met = "{}× the time, {}× the memory".format(*map(figure, factors)), max(factors) <= 15
        targets.append(target(f"{title}, n = 10,000 against 1,000", "at most 15×", measured, met))
    problem = ["family", "broyden_banded", 20]
    banded = runner.ours("minimize", problem=problem).judge(0, leeway(0))
    rows.append(compared("Broyden banded, n = 20", banded, peers(runner, SPARSE, problem, 0, leeway(0), SPARSE_LIMIT)))
    targets.append(target(rows[-1][0], "certified", cost(banded), banded.right))
    return COMPARISON, rows, targets


def balls(runner):
    rows, targets = [], []
    for title, (name, _, best) in FAMILIES.items():
        timings = {n: runner.ours("minimize", problem=["family", name, n, True]) for n in best}
        matched = [timings[n].judge(value, 1e-4 * value, EITHER).right for n, value in best.items()]
        large = timings[1000] = runner.ours("minimize", 60, check=0, problem=["family", name, 1000, True])
        large.judge(large.value, 1e-3 * abs(large.value or 0), EITHER)
        rows.append([title, *map(cell, timings.values())])
        work = f"{title} with balls, n = "
        targets.append(target(work + "40 and 100", "best known values to 1e-4", f"{sum(matched)} of 2", all(matched)))
        targets.append(within(work + "1,000, gap within 0.1%", large, 60))
    return ["With one unit ball for each 20 variables", "n = 40", "n = 100", "n = 1,000"], rows, targets


def reach(runner):
    states = runner.ours("three_qubit_states", check=0)
    states.judge(states.value, 1e-4 * (states.value or 0))
    refusal = runner.once("build", 5, problem=["family", "rosenbrock", 60], order=4)
    refusal.right = refusal.failure == "TooLargeError"
    rows = [
        ["Two distinct 3-qubit states (126 variables), certified", cell(states)],
        [
            "Refusal of a dense relaxation in 60 variables at order 4",
            f"{cost(refusal)}<br>{refusal.failure or 'not refused'}",
        ],
    ]
    targets = [within(rows[0][0], states, 10, 2048), within(rows[1][0], refusal, 2, 500)]
    fit = ["fit", PHOTON_PAIRS, "--by", "x_deg"]
    for work, arguments, wanted in [
        ("`polytomo --help`", ["--help"], 0.3),
        ("`polytomo fit`, 18 photon pairs", fit, 2),
    ]:
        if arguments is fit and not PHOTON_PAIRS.exists():
            targets.append([work, duration(wanted), "the data are absent", "not run"])
            continue
        seconds = runner.command(*arguments)
        rows.append([f"{work}, whole process", duration(seconds) if seconds else "failed"])
        targets.append(target(rows[-1][0], duration(wanted), rows[-1][1], seconds and seconds <= wanted))
    return ["Work", "polytomo"], rows, targets


def programs(runner):
    problems = {
        "Lyapunov function, 3 states": ["three_states"],
        "Region of attraction": ["attraction"],
        "Horn's matrix": ["horn"],
        "Best approximation": ["approximation"],
        "Matrix inequality": ["eigenvalue"],
    } | {f"Lyapunov function of degree 4, {count} states": ["ring", count] for count in (4, 6, 8, 10)}
    settings = [CVXOPT | {"newton": True}, CVXOPT, {"solver": "QICS", "newton": True}, {"solver": "QICS"}]
    rows, ratios = [], []
    for name, problem in problems.items():
        expected = program(*problem).value
        ours = runner.ours("sos_program", problem=problem).judge(expected, 1e-5)
        peer = runner.peer("sum_of_squares_program", settings, problem, expected, 1e-5, PROGRAM_LIMIT)
        rows.append(compared(name, ours, [peer]))
        ratios.append(rows[-1][-1])
    header = ["Program", "polytomo, exact", "SumOfSquares.py, floating point", "Ratio"]
    return header, rows, [speedup("Sum-of-squares programs, geometric mean", 5, mean(ratios))]


SECTIONS = {section.__name__: section for section in (detectors, dense, sparse, balls, reach, programs)}
