import pickle

import numpy as np
import pytest

import polytomo as pt
from polytomo.tomography import fitting
from tomography import oracle
from tomography.oracle import Case, bloch, qubit

KINDS = ["state", "detector", "process"]


def check_certified(case, counts, **options):
    fit = case.experiment.fit(counts, **options)
    assert (fit.status, fit.rigorous) == ("certified", True), fit.reason
    assert 0 <= fit.gap <= 1e-4 * fit.cost + 1e-12
    assert fit.cost <= oracle.cost(counts, case.table)
    assert fit.cost <= case.experiment.fit(counts, method="closed_form").cost + 1e-15
    assert fit.cost == pytest.approx(
        oracle.cost(counts, case.experiment.probabilities(fit.estimates).reshape(counts.shape))
    )
    assert case.violation(fit) < 1e-9
    return fit


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("pattern", "dimensions"), [("ab", [2, 3]), ("aa", [2]), ("aaa", [2])])
def test_every_task_is_exact_and_certified(kind, pattern, dimensions):
    case = Case(kind, pattern, dimensions)
    exact = case.experiment.fit(case.table)
    assert exact.status == "certified" and case.error(exact) < 1e-6
    fit = check_certified(case, case.counts(10**5))
    assert (fit.source, fit.unique) == ("direct", True)


@pytest.mark.parametrize("kind", ["state", "detector"])
@pytest.mark.parametrize(("pattern", "dimensions"), [("aab", [2, 2]), ("abc", [2, 2, 2])])
def test_mixtures_of_three_factors(kind, pattern, dimensions):
    case = Case(kind, pattern, dimensions)
    check_certified(case, case.counts(10**5))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("formulation", ["matrix", "semialgebraic"])
def test_formulations_agree_on_the_boundary(kind, formulation):
    case = Case(kind, "aa", [2], rank=1)
    counts = case.counts(10**4)
    fit = check_certified(case, counts, formulation=formulation, **({"max_size": 2000} if kind == "process" else {}))
    assert fit.cost == pytest.approx(case.experiment.fit(counts).cost, rel=1e-6)


@pytest.mark.parametrize(("kind", "pattern"), [("state", "ab"), ("state", "aa"), ("detector", "aa"), ("process", "a")])
def test_the_hierarchy_finds_the_direct_routes_optimum(kind, pattern):
    case = Case(kind, pattern, [2, 2], rank=None if kind == "process" else 1)
    counts = case.counts(10**4)
    fit = check_certified(case, counts, method="hierarchy")
    assert fit.source == "hierarchy"
    assert fit.cost == pytest.approx(case.experiment.fit(counts, method="direct").cost, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pattern", ["ab", "aa"])
def test_priors_are_certified_with_no_trouble_from_the_phase(kind, pattern):
    case = Case(kind, pattern, [2, 2], prior=True)
    assert case.error(case.experiment.fit(case.table)) < 1e-6
    counts = case.counts(10**4)
    fit = check_certified(case, counts)
    assert fit.unique is True
    for value in fit.estimates.values():
        assert np.abs(np.linalg.eigvalsh(value)[..., :-1]).max() < 1e-9
    paper = check_certified(case, counts, formulation="semialgebraic")
    assert paper.unique is not False and paper.cost == pytest.approx(fit.cost, rel=1e-6)
    assert (paper.formulation == "matrix") == ("phase-invariant" in paper.reason)


@pytest.mark.parametrize("kind", ["state", "detector"])
def test_priors_of_a_qutrit(kind):
    case = Case(kind, "ab", [2, 3], prior=True)
    check_certified(case, case.counts(10**4))


@pytest.mark.parametrize("kind", KINDS)
def test_estimates_are_physical_from_few_shots_and_missing_outcomes(kind):
    case = Case(kind, "aa", [2], rank=1, seed=2)
    never = case.counts(10) + 1
    never[..., 0] = 0
    for counts in (case.counts(10), never):
        fit = case.experiment.fit(counts, method="direct")
        assert case.violation(fit) < 1e-9
        assert fit.cost <= case.experiment.fit(counts, method="closed_form").cost + 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prior", [False, True])
def test_the_checker_accepts_the_certificate(kind, prior):
    case = Case(kind, "a" if kind == "process" else "aa", [2], prior=prior)
    verdict = pt.verify(case.experiment.fit(case.counts(1000), weights="optimal"))
    assert verdict.valid, verdict.reason


def test_identical_detectors_from_four_probes():
    rng, detector = np.random.default_rng(1), pt.Detector(2, 3)
    truth, probes = oracle.povm(2, 3, rng), [oracle.state(4, rng, 1) for _ in range(4)]
    experiment = pt.Experiment([detector, detector], probes=probes)
    assert not experiment.completeness().complete
    fit = experiment.fit(oracle.sample(oracle.probabilities("detector", [truth] * 2, probes), 10**6, rng))
    assert fit.status == "certified" and np.abs(fit[detector] - truth).max() < 0.02


def test_ancilla_assisted_process_tomography_needs_one_probe():
    rng, process = np.random.default_rng(0), pt.Process(2)
    kraus, ancilla = oracle.kraus(2, rng), oracle.kraus(3, rng, 1)
    probes, bases = [oracle.state(6, rng, 1)], pt.random_bases(6, 7)
    table = oracle.probabilities("process", [ancilla, kraus], probes, bases)
    for known in (pt.Process.known(ancilla[0]), pt.Process.known(oracle.choi(ancilla)), ancilla):
        experiment = pt.Experiment([known, process], probes=probes, measurements=bases)
        assert experiment.completeness().complete
        assert np.allclose(experiment.fit(table, method="closed_form")[process], oracle.choi(kraus))
    fit = experiment.fit(oracle.sample(table, 10**4, rng))
    assert fit.status == "certified" and pt.verify(fit).valid


@pytest.mark.parametrize("kind", ["state", "detector"])
def test_a_known_state_or_detector(kind):
    case = Case(kind, "ab", [2, 3])
    (first, value), (second, truth) = case.truth.items()
    old = case.experiment
    experiment = pt.Experiment([type(first).known(value), second], probes=old.probes, measurements=old.measurements)
    for method in ("closed_form", "auto"):
        assert np.allclose(experiment.fit(case.table, method=method)[second], truth, atol=1e-7)


def lossy_case(pattern, **options):
    rng = np.random.default_rng(4)
    kraus = {letter: oracle.kraus(2, rng) @ np.diag([0.95, 0.7]) for letter in "ab"}
    unknowns = {"a": pt.Process(2, trace_preserving=False, **options), "b": pt.Process(2, trace_preserving=False)}
    probes, bases = pt.random_states(4, 20), pt.two_qubit_mubs()
    experiment = pt.Experiment([unknowns[letter] for letter in pattern], probes=probes, measurements=bases)
    table = oracle.probabilities("process", [kraus[letter] for letter in pattern], probes, bases)
    return experiment, {unknowns[letter]: oracle.choi(kraus[letter]) for letter in pattern}, table


@pytest.mark.parametrize(("pattern", "options"), [("aa", {}), ("ab", {"transmission": (0.95**2 + 0.7**2) / 2})])
def test_lossy_processes(pattern, options):
    experiment, truth, table = lossy_case(pattern, **options)
    for method in ("closed_form", "auto"):
        fit = experiment.fit(table, method=method)
        assert all(np.allclose(fit[unknown], truth[unknown], atol=1e-6) for unknown in truth)
    counts = experiment.simulate(truth, shots=10**5)
    fit = experiment.fit(counts)
    assert fit.status == "certified" and fit.undetermined == () and not fit.goodness.rejected
    assert experiment.fit(counts[..., :-1], shots=10**5).cost == fit.cost
    with pytest.raises(pt.InputError, match="number of shots sent"):
        experiment.fit(counts[..., :-1])


def test_two_lossy_processes_leave_their_scale_undetermined():
    experiment, truth, table = lossy_case("ab")
    for method in ("closed_form", "auto"):
        fit = experiment.fit(table, method=method)
        assert np.allclose(np.kron(*fit.estimates.values()), np.kron(*truth.values()), atol=1e-6)
    fit = experiment.fit(experiment.simulate(truth, shots=10**5))
    assert (fit.status, fit.unique) == ("certified", False)
    assert "the scale of process 2 against process 1 is undetermined" in str(fit)
    assert np.allclose(np.kron(*fit.optima[0].values()), np.kron(*fit.optima[-1].values()))
    assert max(oracle.violation("process", x, lossy=True) for optimum in fit.optima for x in optimum.values()) < 1e-9


def test_the_hamiltonian_is_recovered_across_the_branch_cut():
    rng, process = np.random.default_rng(0), pt.Process(3, unitary=True)
    vectors, energies = oracle.isometry(3, 3, rng), np.array([5.0, 6.0, 7.5])
    unitary = vectors @ np.diag(np.exp(-1.2j * energies)) @ vectors.conj().T
    experiment = pt.Experiment([process], probes=pt.random_states(3, 12), measurements=pt.random_bases(3, 5))
    fit = experiment.fit(experiment.probabilities({process: unitary}))
    assert np.allclose(
        fit.hamiltonian(process, time=1.2), vectors @ np.diag(energies - energies.mean()) @ vectors.conj().T, atol=1e-6
    )


def test_a_relaxation_past_the_size_limit_leaves_a_physical_uncertified_fit():
    case = Case("state", "ab", [2, 2])
    fit = case.experiment.fit(case.counts(100), method="hierarchy", max_size=1)
    assert fit.status != "certified" and fit.source in ("local", "closed_form") and case.violation(fit) < 1e-9
    assert "Not certified" in str(fit)


def test_a_failing_solver_leaves_a_physical_uncertified_fit(monkeypatch):
    def fail(*_, **__):
        raise ArithmeticError("simulated failure")

    monkeypatch.setattr("cvxopt.solvers.conelp", fail)
    case = Case("state", "aa", [2])
    fit = case.experiment.fit(case.counts(100), method="hierarchy", solver="cvxopt")
    assert fit.status != "certified" and fit.unique is None and case.violation(fit) < 1e-9


def test_a_model_past_the_size_limit_gets_the_best_local_fit(monkeypatch):
    case = Case("state", "ab", [2, 2])
    counts = case.counts(100)
    proved = Case("state", "ab", [2, 2]).experiment.fit(counts)
    monkeypatch.setattr("polytomo.tomography.model.MAX_TERMS", 10)
    fit = case.experiment.fit(counts)
    assert (fit.status, fit.source, fit.lower_bound) == ("no_bound", "local", -np.inf)
    assert fit.cost == pytest.approx(proved.cost, rel=1e-6) and "limit" in fit.reason


def test_a_correction_that_reopens_the_gap_loses_the_certificate(monkeypatch):
    case = Case("state", "aa", [2])
    decode = fitting.Model.decode

    def shifted(model, point):
        return decode(model, 0.9 * point)

    monkeypatch.setattr(fitting.Model, "decode", shifted)
    fit = case.experiment.fit(case.counts(10**4))
    assert (fit.status, fit.unique) == ("bounded", None)


def test_the_direct_route_refuses_a_local_minimum_that_is_not_global():
    rho = pt.State(2)
    blurred = [(np.eye(4) + sign * (np.kron(oracle.PAULIS[2], oracle.PAULIS[2]))) / 2 for sign in (1, -1)]
    faint = [np.kron(qubit([0, 0, 0.1 * sign]), np.eye(2)) for sign in (1, -1)]
    others = [[np.kron(effect, np.eye(2)) for effect in basis] for basis in pt.pauli_bases(1)[:2]]
    experiment = pt.Experiment([rho, rho], measurements=[blurred, faint, *others])
    counts = experiment.simulate({rho: qubit([0, 0, 0.8])}, shots=10**4)
    problem = experiment.problem(counts)
    trapped = problem.solve(method="local", starts=[[0, 0, -0.8]])
    assert list(trapped.minimizers[0].values())[2] < 0 and trapped.value > 10 * experiment.fit(counts).cost
    result = problem.solve(method="direct", starts=[[0, 0, -0.8]])
    assert result.status != "certified" or list(result.minimizers[0].values())[2] > 0
    assert result.lower_bound <= experiment.fit(counts).cost


def test_the_sos_test_proves_uniqueness_or_gives_the_rival():
    rho, truth = pt.State(2), qubit([0.2, 0.3, 0.5])
    assert pt.Experiment([rho, rho], measurements=pt.two_copy_povm()).uniqueness({rho: truth}).unique is True
    correlations = [
        [(np.eye(4) + sign * np.kron(a, b)) / 2 for sign in (1, -1)] for a in oracle.PAULIS for b in oracle.PAULIS
    ]
    verdict = pt.Experiment([rho, rho], measurements=correlations).uniqueness({rho: truth})
    assert verdict.unique is False and np.allclose(bloch(verdict.rival[rho]), [-0.2, -0.3, -0.5], atol=1e-6)


def test_fits_repeat_and_pickle():
    case = Case("detector", "aa", [2])
    counts = case.counts(1000)
    fit = case.experiment.fit(counts)
    copy = pickle.loads(pickle.dumps(fit))
    assert str(copy) == str(fit) == str(copy.experiment.fit(counts))
    assert pt.verify(copy).valid


def test_a_lossy_fit_without_a_proof_keeps_its_descent(monkeypatch):
    """When no time is left after the lifted proof has failed, the estimate is still the one that was found."""
    first, second = (pt.Process(2, trace_preserving=False) for _ in range(2))
    design = {"probes": pt.random_states(4, 20, seed=2), "measurements": pt.random_bases(4, 5, seed=2)}
    experiment = pt.Experiment([first, second], **design)
    counts = experiment.simulate({first: first.random(2), second: second.random(11)}, shots=1000, seed=0)

    def run_out_of_time(fitting, model, fit, options):
        fitting.deadline = 0.0
        return fit

    monkeypatch.setattr("polytomo.tomography.fitting.Fitting._prove_lifted", run_out_of_time)
    fit = experiment.fit(counts)
    assert (fit.status, fit.source) == ("bounded", "local")
    assert fit.cost < 0.01 * experiment.fit(counts, method="closed_form").cost


def test_a_fit_with_the_measured_purity_says_that_its_proof_assumes_it():
    rho = pt.State(2)
    experiment, counts = pt.Experiment([rho, rho], measurements=pt.two_copy_povm()), [500, 100, 120, 130, 150]
    fixed, free = experiment.fit(counts, measured_purity=True), experiment.fit(counts)
    assert free.cost < fixed.lower_bound
    for text in (str(fixed), str(pt.report(fixed))):
        assert "purity fixed as measured" in " ".join(text.split())
    assert "purity fixed" not in str(free)


@pytest.mark.parametrize("pattern", ["a", "aa"])
def test_small_weights_do_not_loosen_what_is_certified(pattern):
    case = Case("state", pattern, [2])
    counts = case.counts(100)
    small = np.full(counts.shape, 1e-20)
    plain, scaled = case.experiment.fit(counts), case.experiment.fit(counts, weights=small)
    assert scaled.status == "certified" and pt.verify(scaled).valid
    assert scaled.lower_bound * 1e20 == pytest.approx(plain.cost, rel=2e-4)
    with pytest.raises(pt.InputError, match="scale the weights up"):
        case.experiment.fit(counts, weights=small * 1e-300)


def test_small_weights_do_not_loosen_a_sweep():
    case = Case("state", "aa", [2])
    counts = case.counts(100)
    (row,) = case.experiment.sweep(counts, [2], formulations="matrix", weights=np.full(counts.shape, 1e-20)).rows
    assert row.status == "certified" and row.gap <= 2e-4 * row.value
