"""Detector fits beside the peers and SciPy: first fits on one design, and repeated fits as medians over several."""

from statistics import median

from speed_report import COMPARISON, Ratio, compared, cost, duration, middle, ratio, speedup, target
from speed_runner import CLARABEL, CVXOPT, PEERS, Timing

DESIGNS = 9
PEER_LIMIT = 15  # seconds
LEEWAY = 0.01  # of the certified cost
TIMES_SCIPY = {20: 3, 4: 10}  # the target, by the number of probes
SETTINGS = {"irene": [CVXOPT], "ncpol2sdpa": [CVXOPT, CLARABEL], "sum_of_squares": [CVXOPT]}  # SCS misses by 5%.


def detectors(runner):
    rows, targets = [], []
    for probes in TIMES_SCIPY:
        first = runner.ours("first_fit", probes=probes)
        hierarchy = runner.ours("first_fit", probes=probes, method="hierarchy")
        others = {name: _peer(runner, name, probes, 0, first.value) for name in PEERS}
        for name, ours, wanted in [("first fit", first, 20), ("hierarchy", hierarchy, 10)]:
            row = compared(f"{probes} probes, {name}", _judged(ours, first.value), others.values())
            rows.append(row if ours is first else [*row[:2], *["as above"] * len(PEERS), row[-1]])
            targets.append(speedup(f"Certified detector fit, {row[0]}", wanted, row[-1]))
        more_rows, more_targets = _repeated(runner, probes, others)
        rows, targets = rows + more_rows, targets + more_targets
        if probes == 20:
            rows.append(_building(runner, ["detector", probes], others.values()))
            targets.append(speedup(rows[-1][0], 50, rows[-1][-1]))
    return COMPARISON, rows, targets


def _judged(timing, expected):
    return timing.judge(expected, LEEWAY * (expected or 0))


def _peer(runner, name, probes, design, expected):
    problem = ["detector", probes, design]
    return runner.peer(name, SETTINGS[name], problem, expected, LEEWAY * (expected or 0), PEER_LIMIT)


def _until_right(runner, names, probes, design, expected):
    tried = {}
    for name in names:
        tried[name] = _peer(runner, name, probes, design, expected)
        if tried[name].right:
            break
    return tried


def _repeated(runner, probes, on_first_design):
    """On the other designs, the peers run in the order of their speed on the first, until one is right."""
    ranked = sorted(
        PEERS, key=lambda name: on_first_design[name].seconds if on_first_design[name].right else PEER_LIMIT
    )
    fits, floors, others = [], [], []
    for design in range(DESIGNS):
        fit = runner.ours("repeated_fit", probes=probes, design=design)
        fits.append(_judged(fit, fit.value))
        floors.append(floor := runner.ours("scipy_fit", check=0, probes=probes, design=design))
        # With no constraints, SciPy may end below the least physical cost.
        floor.right = fit.right and floor.value is not None and floor.value <= (1 + LEEWAY) * fit.value
        others.append(_until_right(runner, ranked, probes, design, fit.value) if design else on_first_design)

    def beside_peers(title, part):
        times = [_median([part(tried[n]) for tried in others if n in tried and tried[n].right]) for n in PEERS]
        ratios = [ratio(fit, [t for t in tried.values() if t.right], part) for fit, tried in zip(fits, others)]
        return [title, ours, *times, middle(ratios)]

    title, ours = f"{probes} probes, new counts", _median([fit.seconds for fit in fits if fit.right])
    ours += "<br>" + _verdicts(fits)
    whole = beside_peers(title, lambda peer: peer.seconds)
    solves = beside_peers("The same, against the peers' solve alone", lambda peer: peer.seconds - peer.build)
    unanswered = Ratio(None, reason="no accepted answer")
    factor = middle([Ratio(a.seconds / b.seconds) if b.right else unanswered for a, b in zip(fits, floors)])
    scipy = ["The same in SciPy, with no proof", _median([b.seconds for b in floors if b.right]), *[""] * 4]
    work, most = f"Certified fit against SciPy's uncertified one, {probes} probes", TIMES_SCIPY[probes]
    return [whole, solves, scipy], [
        speedup(f"Certified detector fit, {title}", 1000, whole[-1]),
        target(work, f"at most {most}× its time", factor, factor.value and factor.value <= most),
    ]


def _median(seconds):
    if not seconds:
        return ""
    return f"{duration(median(seconds))}<br>" + (f"median of {len(seconds)}" if len(seconds) > 1 else "one design")


def _verdicts(fits):
    if any(fit.verified is False for fit in fits):
        return "**not verified**"
    return f"{sum(fit.right for fit in fits)} certified, {sum(bool(fit.verified) for fit in fits)} verified"


def _building(runner, problem, others):
    """The way to the SDP alone. For the peers it is the first part of the runs in `others`."""
    ours = runner.ours("build", check=0, problem=problem).judge(45, 0)  # The rows of the moment matrix.
    built = [Timing(seconds=peer.build, right=True) if peer.build else peer for peer in others]
    cells = [duration(peer.seconds) if peer.right else cost(peer) for peer in built]
    return ["sympy to SDP, 8 variables, order 2", cost(ours), *cells, ratio(ours, built)]
