"""What a design keeps from one fit to the next changes no result, and can forge no proof."""

import numpy as np
import pytest

import polytomo as pt
from polytomo_compiler.prove.gram_search import GramSpace
from polytomo_compiler.prove.leading import LeadingBlock
from tomography import oracle


def four_probes(seed):
    rng, detector = np.random.default_rng(seed), pt.Detector(2, outcomes=3)
    probes, effects = [oracle.state(4, rng, rank=1) for _ in range(4)], oracle.povm(2, 3, rng)
    table = np.array([oracle.born(probe, [np.kron(a, b) for a in effects for b in effects]) for probe in probes])
    data_sets = [rng.multinomial(shots, table).reshape(4, 3, 3) for shots in (10**4, 10**3, 10**6)]
    return lambda: pt.Experiment([detector] * 2, probes=probes), data_sets


@pytest.mark.parametrize("weights", ["uniform", "optimal"])
@pytest.mark.parametrize("seed", range(3))
def test_an_incomplete_design_is_searched_once_and_gives_the_same_fit_in_any_order(seed, weights, monkeypatch):
    experiment, (counts, *others) = four_probes(seed)
    alone, used = experiment().fit(counts, weights=weights), experiment()
    for other in others:
        used.fit(other, weights=weights)
    monkeypatch.setattr(GramSpace, "candidates", lambda *_: iter(()))
    fit = used.fit(counts, weights=weights)
    assert (fit.status, fit.source, fit.unique) == ("certified", "direct", True)
    assert (fit.cost, fit.lower_bound) == (alone.cost, alone.lower_bound)
    assert np.array_equal(*(each[used.unknowns[0]] for each in (fit, alone)))
    verification = pt.verify(fit)
    assert verification.valid and verification.enclosure is not None


def test_a_definite_matrix_of_another_polynomial_proves_nothing(monkeypatch):
    experiment, (counts, *_) = four_probes(0)
    monkeypatch.setattr(GramSpace, "candidates", lambda *_: iter(()))
    monkeypatch.setattr(LeadingBlock, "candidates", lambda _, gram, *__: [gram + 1e-3 * np.eye(len(gram))])
    assert experiment().fit(counts, method="direct").status != "certified"
