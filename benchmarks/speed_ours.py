"""polytomo's tasks, with its default options, and the uncertified SciPy fit that is their floor."""

from statistics import median

import fits
import numpy as np
from scipy.optimize import least_squares
from speed_problems import SHOTS, correlations, detector_data, statement
from speed_programs import bound, program

import polytomo as pt

REPEATS = 100


def conclude(watch, result, value, check):
    """Note the answer; then, outside the timing, give the exact checker `check` seconds for its certificate."""
    watch.note(value=value, bound=result.lower_bound, status=result.status)
    if check and result.certificate is not None:
        watch.allow(check)
        watch.note(verified=pt.verify(result).valid)
        watch.allow(0)


def constraints(stated):
    from sympy import Eq

    matrices = [] if stated.matrix is None else [pt.psd(stated.matrix)]
    return [*(g >= 0 for g in stated.nonnegative), *(Eq(h, 0) for h in stated.zero), *matrices]


def minimize(watch, problem, check=0, **options):
    stated = statement(*problem)
    relations = constraints(stated)
    with watch:
        result = pt.minimize(stated.objective, relations, **options)
    watch.note(minimizers=len(result.minimizers))
    conclude(watch, result, result.value, check)


def build(watch, problem, order=2):
    """From the expression to the dense relaxation as a PICOS problem. `relax` alone would only plan it."""
    stated = statement(*problem)
    relations = constraints(stated)
    with watch:
        relaxation = pt.Problem(stated.objective, relations).relax(order, sparsity="none")
        relaxation.to_picos(prune=False)
    watch.note(value=max(relaxation.block_sizes))


def first_fit(watch, probes, check=0, method="auto"):
    states, (counts,) = detector_data(probes)
    with watch:
        fit = pt.Experiment([pt.Detector(2, outcomes=3)] * 2, probes=states).fit(counts, method=method)
    conclude(watch, fit, fit.cost, check)


def repeat(watch, fit, data_sets):
    """Fit data sets that are each new, after one that makes the design known. The last is the one that peers get."""
    fit(data_sets[-1])
    seconds, results = [], []
    with watch:
        for counts in data_sets[-2::-1]:
            started = watch.clock()
            results.append(fit(counts))
            seconds.append(watch.clock() - started)
    watch.note(seconds=median(seconds))
    return results


def repeated_fit(watch, probes, design, check=0):
    states, data_sets = detector_data(probes, REPEATS + 1, design)
    results = repeat(watch, pt.Experiment([pt.Detector(2, outcomes=3)] * 2, probes=states).fit, data_sets)
    conclude(watch, results[-1], results[-1].cost, check)
    if missed := sum(fit.status != "certified" for fit in results):
        watch.note(status=f"{missed} of {REPEATS} not certified")


def scipy_fit(watch, probes, design):
    """Levenberg-Marquardt with no constraints, from the linear estimate of the marginals; the design is prepared."""
    states, data_sets = detector_data(probes, REPEATS + 1, design)
    moments = correlations(states)
    inverse = np.linalg.pinv((moments[:, :, 0] + moments[:, 0, :]) / 2)
    slopes = np.array([[1.0, 0], [0, 1], [-1, -1]])  # The third effect is I minus the other two.
    offset = np.outer([0, 0, 1], [1, 0, 0, 0])

    def residuals(x, frequencies):
        c = offset + slopes @ x.reshape(2, 4)
        return (c @ moments @ c.T - frequencies).ravel()

    def jacobian(x, _):
        c = offset + slopes @ x.reshape(2, 4)
        left = slopes[:, None, :, None] * (c @ moments.mT)[:, None, :, None, :]
        right = slopes[:, :, None] * (c @ moments)[:, :, None, None, :]
        return (left + right).reshape(-1, 8)

    def fit(counts):
        frequencies = counts / SHOTS
        start = inverse @ (frequencies.sum(axis=1) + frequencies.sum(axis=2))[:, :2] / 2
        return least_squares(residuals, start.T.ravel(), jacobian, method="lm", args=(frequencies,))

    watch.note(value=2 * repeat(watch, fit, data_sets)[-1].cost)


def three_qubit_states(watch, check=0):
    factors, settings = fits.three_qubit_states()
    truth = {state: state.random(seed) for seed, state in enumerate(factors)}
    counts = pt.Experiment(factors, **settings).simulate(truth, shots=10**8, seed=0)
    with watch:
        fit = pt.Experiment([pt.State(8), pt.State(8)], **settings).fit(counts)
    conclude(watch, fit, fit.cost, check)


def sos_program(watch, problem, check=0, **options):
    stated = program(*problem)
    sets = [[g >= 0 for g in on] for _, _, on in stated.constraints]
    objective = {f"{stated.sense}imize": bound} if stated.sense else {}
    with watch:
        demands = [pt.nonnegative(p, variables, on=on) for (p, variables, _), on in zip(stated.constraints, sets)]
        solution = pt.SOSProgram(demands, **objective).solve(**options)
    value = (solution.value or 0.0) if solution else float("nan")
    watch.note(value=value, bound=value, status=solution.status)
    if check:
        watch.note(verified=pt.verify(solution).valid)


def warm_up(watch, task):
    if task == "sos_program":
        sos_program(watch, ["warm_up"])
    elif task in ("minimize", "build"):
        globals()[task](watch, ["warm-up"])
    else:
        experiment = pt.Experiment([state := pt.State(3)], measurements=pt.random_bases(3, 4))
        experiment.fit(experiment.simulate({state: state.random(0)}, shots=1000), method="direct")


def load(watch, _):
    """Import the compiler, tomography and every solver."""
    for solver in ("cvxopt", "clarabel", "scs"):
        minimize(watch, ["warm-up"], method="hierarchy", solver=solver)
        sos_program(watch, ["warm_up"], solver=solver)
    warm_up(watch, "first_fit")
