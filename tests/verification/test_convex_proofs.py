"""A convex certificate proves what it says, and no altered one proves anything false."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest

import polytomo as pt
from polytomo.verification.convex_certificate import certificate_of
from verification.test_files import JUNK, changed, places

PROBES = pt.pauli_bases(1).reshape(6, 2, 2)


def fitted(name):
    if name == "product":
        factors, design = [pt.State(2), pt.State(2)], {"measurements": pt.pauli_bases(2)}
    elif name == "rate":
        factors, design = [pt.State(2)], {"measurements": PROBES[1:], "unknown_rate": True}
    elif name == "detector":
        factors, design = [pt.Detector(2, 3)], {"probes": PROBES}
    else:
        factors = [pt.Process(2, trace_preserving=name != "lossy")]
        design = {"probes": PROBES[1:5], "measurements": pt.pauli_bases(1)}
    experiment = pt.Experiment(factors, **design)
    counts = experiment.simulate({u: u.random(seed) for seed, u in enumerate(factors)}, shots=200)
    return experiment.fit(counts, method="mle")


NAMES = ["product", "rate", "detector", "process", "lossy"]
FITS = {name: fitted(name) for name in NAMES}


def check(data):
    return pt.verify(certificate_of(data))


@pytest.mark.parametrize("name", NAMES)
def test_it_is_saved_loaded_and_checked(name, tmp_path):
    fit = FITS[name]
    fit.certificate.save(tmp_path / "proof.json")
    loaded = pt.Certificate.load(tmp_path / "proof.json")
    assert loaded.data == json.loads(json.dumps(fit.certificate.data)) and loaded.bound == fit.certificate.bound
    verification = pt.verify(tmp_path / "proof.json")
    assert verification.valid and "log-likelihood" in verification.statement
    assert loaded.bound <= verification.enclosure[0] <= verification.enclosure[1] <= loaded.value + 1e-6
    assert not pt.verify(replace(fit, likelihood_gap=verification.gap / 2))
    assert not pt.verify(replace(fit, lower_bound=loaded.value + 1e-3))
    with pytest.raises(pt.InputError, match="convexity"):
        loaded.identity()


@pytest.mark.parametrize("name", NAMES)
def test_no_other_duals_multiplier_or_point_give_a_false_enclosure(name):
    """The counts and the design stay, so the least cost stays: whatever is accepted must still enclose it."""
    rng, fit, accepted = np.random.default_rng(0), FITS[name], 0
    for _ in range(60):
        data = copy.deepcopy(fit.certificate.data) | {"bound": 0, "gap": None}
        part, size = data["unknowns"][0], 10 ** rng.uniform(-4, 1)
        part["duals"] = (part["duals"] + size * rng.normal(-1, size=len(part["duals"]))).tolist()
        multiplier = np.array(part["multiplier"])
        multiplier[..., 0] += 3 * size * rng.normal() * np.eye(len(multiplier))
        part["multiplier"] = multiplier.tolist()
        part["point"] = (np.array(part["point"]) * rng.choice([1, 1, 1.01, 0.99])).tolist()
        if verification := check(data):
            accepted += 1
            assert verification.enclosure[0] <= fit.certificate.value + 1e-9
            assert fit.certificate.bound <= verification.enclosure[1]
    assert 0 < accepted < 60


@pytest.mark.parametrize(
    "name, place, value, reason",
    [
        ("process", ("bound",), 1e3, "the bound"),
        ("process", ("gap",), 0, "the gap"),
        ("process", ("unknowns", 0, "counts", 0), 0, "claimed"),
        ("process", ("unknowns", 0, "duals", 0), 150.0, "dominate"),
        ("process", ("unknowns", 0, "point", 0, 0, 0, 0), 1.5, "not physical"),
        ("rate", ("unknowns", 0, "multiplier", 0, 0, 0), 1e-3, "larger rate"),
        ("product", ("product", "counts", 0), 500, "claimed"),
    ],
)
def test_a_false_claim_is_refused(name, place, value, reason):
    assert reason in check(changed(FITS[name].certificate.data, place, value)).reason


def test_a_process_that_may_lose_needs_a_positive_multiplier():
    """Lowering all duals and the multiplier alike is sound only while the trace is fixed."""
    data = copy.deepcopy(FITS["process"].certificate.data) | {"bound": 0, "gap": None}
    part = data["unknowns"][0]
    part["duals"] = [dual - 20 for dual in part["duals"]]
    lowered = 20 * 3 * PROBES[1:5].sum(axis=0).T - 1e-6 * np.eye(2)
    part["multiplier"] = (part["multiplier"] - np.stack([lowered.real, lowered.imag], axis=-1)).tolist()
    assert check(data).valid
    part["trace_preserving"], part["point"] = False, (0.9 * np.array(part["point"])).tolist()
    assert "lossy" in check(data).reason


@pytest.mark.parametrize("name", ["product", "lossy"])
def test_damage_is_an_input_error_or_a_verdict(name):
    data, rng = FITS[name].certificate.data, np.random.default_rng(1)
    spots = list(places(data))
    shallow = [place for place in spots if 0 < len(place) <= 4 and not (len(place) > 2 and place[-1] in range(1, 999))]
    errors = 0
    for place in shallow + [spots[k] for k in rng.integers(1, len(spots), 60)]:
        for junk in (JUNK[k] for k in rng.integers(len(JUNK), size=3)):
            try:
                check(changed(data, place, junk))
            except pt.InputError:
                errors += 1
    assert errors > 100


@pytest.mark.parametrize("shots", [1e3, 1e9])
def test_an_effect_that_is_negative_by_rounding_gives_no_negative_cost(shots):
    bases = pt.pauli_bases(1) + 0
    bases[2] += [np.diag([0, -5e-7]), np.diag([0, 5e-7])]
    counts = shots * np.array([[0.5, 0.5], [0.5, 0.5], [0, 1]])
    fit = pt.Experiment([pt.State(2)], measurements=bases).fit(counts, method="mle")
    low, high = pt.verify(fit).enclosure
    assert 0 <= low <= high <= 1e-3 and low <= fit.certificate.value + 1e-12


def test_an_impossible_outcome_gets_no_certificate():
    experiment = pt.Experiment([pt.State(2), pt.State.known([1, 0])], measurements=pt.pauli_bases(2))
    fit = experiment.fit(np.full((9, 4), 10), method="mle")
    assert (fit.status, fit.certificate, fit.likelihood_gap) == ("no_bound", None, np.inf)
    assert "probability in the model is zero" in fit.reason and not pt.verify(fit).valid
