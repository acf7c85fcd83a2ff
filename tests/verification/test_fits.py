"""Certificates of fits, on simulated and on measured counts."""

import csv
import itertools
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from verification import tampering
from verification.test_files import FIXTURES, JUNK, changed, places

KETS = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "+i": [1, 1j], "-i": [1, -1j]}
BASES = [("0", "1"), ("+", "-"), ("+i", "-i")]
p = sp.Symbol("p")


def projector(*labels):
    ket = np.kron(*(np.array(KETS[label]) for label in labels))
    return np.outer(ket, ket.conj()) / (ket.conj() @ ket)


def experiment_of(factors, size, **options):
    kind = type(factors[0])
    probes = None if kind is pt.State else pt.random_states(size, size**2 + 2, seed=1)
    measurements = None if kind is pt.Detector else pt.random_bases(size, size + 2, seed=2)
    if options.get("unknown_rate"):
        measurements = np.reshape(measurements, (-1, size, size))
    return pt.Experiment(factors, probes=probes, measurements=measurements, **options)


def flip():
    kraus = [sp.sqrt(1 - p) * sp.eye(2), sp.sqrt(p) * sp.Matrix([[0, -sp.I], [sp.I, 0]])]
    return pt.Process.family(kraus, [p >= 0, p <= 1])


def lossy(**prior):
    return pt.Process(2, trace_preserving=False, **prior)


EXPERIMENTS = {
    "qubit and qutrit": lambda: experiment_of([pt.State(2), pt.State(3)], 6),
    "three copies": lambda: experiment_of([pt.State(2)] * 3, 8),
    "pure states": lambda: experiment_of([pt.State(2, pure=True), pt.State(2, pure=True)], 4),
    "pure qutrit": lambda: experiment_of([pt.State(3, pure=True)], 3),
    "known purity": lambda: experiment_of([pt.State(2, purity=0.8)] * 2, 4),
    "unknown rate": lambda: experiment_of([pt.State(2), pt.State(2)], 4, unknown_rate=True),
    "pure copies of unknown rate": lambda: experiment_of([pt.State(2, pure=True)] * 2, 4, unknown_rate=True),
    "detectors": lambda: experiment_of([pt.Detector(2, outcomes=3), pt.Detector(2)], 4),
    "projective detectors": lambda: experiment_of([pt.Detector(2, projective=True)] * 2, 4),
    "channel": lambda: experiment_of([pt.Process(2)], 2),
    "unitary": lambda: experiment_of([pt.Process(2, unitary=True)], 2),
    "known ancilla": lambda: experiment_of([pt.Process(2), pt.Process.known(pt.Process(2).random(5))], 4),
    "lossy channel": lambda: experiment_of([lossy()], 2),
    "known transmission": lambda: experiment_of([lossy(transmission=0.7)], 2),
    "projective detector": lambda: experiment_of([pt.Detector(2, projective=True)], 2),
    "qubit of unknown rate": lambda: experiment_of([pt.State(2)], 2, unknown_rate=True),
    "family": lambda: experiment_of([flip()] * 2, 4),
}
SEMIALGEBRAIC = [
    "qubit and qutrit",
    "pure qutrit",
    "projective detector",
    "unitary",
    "lossy channel",
    "qubit of unknown rate",
]


def simulated_fit(name, **options):
    """Fit simulated counts of an experiment, or of the one of that name."""
    experiment = EXPERIMENTS[name]() if name in EXPERIMENTS else name
    truth = {p: 0.3} if name == "family" else {u: u.random(seed) for seed, u in enumerate(experiment.unknowns)}
    return experiment.fit(experiment.simulate(truth, shots=10_000, seed=0), **options)


def assert_verified(fit):
    verification = pt.verify(fit)
    assert fit.status == "certified" and verification.valid, (fit.reason, verification)
    assert verification.value == pytest.approx(fit.cost, rel=1e-5)
    assert abs(fit.cost - verification.proved_bound) <= 1e-4 * fit.cost + 1e-12
    assert verification.enclosure == (verification.proved_bound, pytest.approx(fit.cost, rel=1e-9, abs=1e-20))
    return verification


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_kind_of_fit_verifies(name):
    assert_verified(simulated_fit(name))


@pytest.mark.parametrize("name", SEMIALGEBRAIC)
def test_semialgebraic_fits_verify(name):
    fit = simulated_fit(name, formulation="semialgebraic")
    assert fit.formulation == "semialgebraic"
    assert_verified(fit)


def lossy_pair(first, second):
    mubs = pt.two_qubit_mubs()
    return pt.Experiment([first, second], probes=mubs.reshape(-1, 4, 4), measurements=mubs)


@pytest.mark.parametrize("identical", [False, True])
def test_lossy_channels_verify_in_product_coordinates(identical):
    first = lossy()
    fit = simulated_fit(lossy_pair(first, first if identical else lossy(transmission=0.7)), method="direct")
    assert "no physical processes" in assert_verified(fit).statement

    def swap_products(data):
        products = data["experiment"]["products"]
        products[1], products[2] = products[2], products[1]

    assert tampering.survivors(fit.certificate, [swap_products]) == []


def test_lossy_channels_verify_in_their_own_coordinates():
    experiment = lossy_pair(lossy(), lossy())
    truth = {unknown: unknown.random(seed) for seed, unknown in enumerate(experiment.unknowns)}
    fit = experiment.fit(experiment.probabilities(truth), method="hierarchy", max_size=1)
    assert [unknown["scale"] for unknown in fit.certificate.data["experiment"]["unknowns"]] == [None, "normalized"]
    assert pt.verify(fit).value < 1e-12


def test_a_family_is_not_called_all_physical_processes():
    assert "no processes of the stored family fit" in pt.verify(simulated_fit("family")).statement


def test_weighted_fit_by_the_hierarchy_verifies():
    verification = assert_verified(simulated_fit("known purity", weights="optimal", method="hierarchy"))
    assert "purity ~0.8" in verification.statement and "stored weights" in verification.statement


def test_a_cost_at_rounding_level_verifies():
    experiment = pt.Experiment([pt.State(2)] * 2, measurements=pt.two_copy_povm())
    assert assert_verified(experiment.fit([3, 3, 3, 3, 4])).value < 1e-28


def test_photon_pairs_verify(shared):
    with open(shared / "data/photon_pairs/counts.csv") as file:
        rows = list(csv.DictReader(file))
    table = {(row["x_deg"], row["proj1"], row["proj2"]): float(row["coincidences"]) for row in rows}
    settings = [list(itertools.product(*pair)) for pair in itertools.product(BASES, BASES)]
    measurements = [[projector(*labels) for labels in setting] for setting in settings]
    experiment = pt.Experiment([pt.State(2), pt.State(2)], measurements=measurements)
    angles = sorted({row["x_deg"] for row in rows})
    assert len(angles) == 18
    for angle in angles:
        assert_verified(experiment.fit([[table[angle, *labels] for labels in setting] for setting in settings]))


def test_measured_detectors_verify(shared):
    with open(shared / "data/detectors/counts.csv") as file:
        rows = list(csv.reader(file))[1:]
    experiment = pt.Experiment([pt.Detector(2), pt.Detector(2)], probes=[projector(*row[:2]) for row in rows])
    verification = assert_verified(experiment.fit([[int(count) for count in row[2:]] for row in rows]))
    assert verification.proved_bound == pytest.approx(2.721008e-4, rel=1e-4)


def change_count(data):
    data["experiment"]["counts"][0][0] += 1


def change_weight(data):
    data["experiment"]["weights"][0][0] *= 1.5


def change_design(data):
    record = data["experiment"]
    (record["probes"] or record["measurements"][0])[0][0][0][0] += 1e-4


def drop_last_constraint(data):
    data["problem"]["constraints"].pop()


def add_constraint(data):
    data["problem"]["constraints"].append({"kind": "inequality", "polynomial": [[[], 0.999], [[0, 0], -1]]})


def shrink_parametrization(data):
    """The cost is then that of the same matrices, but [-1, 1] no longer reaches them all."""
    for entry in itertools.chain.from_iterable(data["experiment"]["unknowns"][0]["matrices"][0]):
        for term in itertools.chain(*entry):
            term[1] = str(Fraction(term[1]) * (1 - Fraction(len(term[0]), 10**17)))


@pytest.mark.parametrize("name", ["known purity", "pure states", "projective detectors", "lossy channel"])
def test_tampering_with_a_fit_fails(name):
    edits = [tampering.raise_bound, tampering.negate_gram, tampering.drop_constraint, tampering.narrow_range]
    edits += [change_count, change_weight, change_design, drop_last_constraint, add_constraint, shrink_parametrization]
    assert tampering.survivors(simulated_fit(name).certificate, edits) == []


@pytest.mark.parametrize("formulation", ["matrix", "semialgebraic"])
def test_a_bound_for_pure_states_does_not_pass_for_all_states(formulation):
    def forget_prior(data):
        data["experiment"]["unknowns"][0]["prior"] = {}

    assert tampering.survivors(simulated_fit("pure qutrit", formulation=formulation).certificate, [forget_prior]) == []


def test_version_one_fit_says_what_it_proves():
    certificate = pt.Certificate.load(FIXTURES / "simulated_qubit.json")
    statement = pt.verify(certificate).statement
    assert "no physical states fit these counts on this design with cost below" in statement
    assert "3 measurements with 6 elements" in statement and "[90, 10], [80, 20], [70, 30]" in statement
    assert {"cost", "residual"} <= {symbol.name for symbol in certificate.identity().free_symbols}


def test_junk_in_the_experiment_never_verifies_as_the_same_statement():
    data = pt.Certificate.load(FIXTURES / "simulated_qubit.json").data
    statement = pt.verify(pt.Certificate(data)).statement
    junk = itertools.cycle(value for value in JUNK if value not in (None, [], {}, 0.5))
    for path in places(data["experiment"], ("experiment",)):
        for value in itertools.islice(junk, 3):
            try:
                verification = pt.verify(pt.Certificate(changed(data, path, value)))
            except pt.InputError:
                continue
            assert verification.statement != statement or path[-1] in ("formulation", "probes", "outcomes"), path
