"""Certificates that the compiler writes."""

import dataclasses
import json
import math

import pytest
import sympy as sp

import polytomo as pt
from verification import tampering

x, y, z = sp.symbols("x y z")
u, v = pt.complex_symbols("u v")
DISC = [x**2 + y**2 <= 1]

PROBLEMS = {
    "disc": (x**3 - y, DISC),
    "tiny": ((x**3 - y) / 10**9, DISC),
    "huge": ((x**3 - y) * 10**9, DISC),
    "far away": ((x - 1000) ** 3 - y, [(x - 1000) ** 2 + y**2 <= 1]),
    "plane and sphere": (x * y * z, [sp.Eq(x + 2 * y + 3 * z, 1), sp.Eq(x**2 + y**2 + z**2, 1)]),
    "hermitian": (x + y, [pt.psd([[1, x + sp.I * y], [x - sp.I * y, 1]])]),
    "phase": (sp.re(u * sp.conjugate(v)), [sp.Eq(u * sp.conjugate(u), 1), v * sp.conjugate(v) <= 2]),
    "linear program": (x + y, [3 * x + y >= 1, x + 7 * y >= 1]),
    "continuum": (x**2 * y**2, []),
    "constant": (0, DISC),
    "no variables": (7, []),
}
COMPACT_CLASSICS = [
    "henrion_lasserre_three_points",
    "floudas_3_5",
    "floudas_4_10",
    "floudas_4_10_quadratic_box",
    "pmi_norm",
    "pmi_bilinear",
    "josz_molzahn_real_form",
    "josz_molzahn_complex",
    "maxcut_k5",
]


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_certified_results_verify(name, method):
    result = pt.minimize(*PROBLEMS[name], method=method)
    verification = pt.verify(result)
    assert result.status == "certified" and verification.valid, verification
    assert verification.proved_bound == result.lower_bound
    assert verification.gap <= result.tolerance


@pytest.mark.parametrize("name", COMPACT_CLASSICS)
def test_compact_classics_verify(shared, name):
    (entry,) = (item for item in json.loads((shared / "problems/classics.json").read_text()) if item["name"] == name)
    names = {name: sp.Symbol(name, complex=entry.get("complex")) for name in entry["variables"]}
    constraints = [sp.GreaterThan(sp.sympify(g, names), 0, evaluate=False) for g in entry["inequalities"]]
    constraints += [sp.Eq(sp.sympify(h, names), 0) for h in entry["equalities"]]
    constraints += [pt.psd(sp.sympify(matrix, names)) for matrix in entry["matrix_inequalities"]]
    verification = pt.verify(pt.minimize(sp.sympify(entry["objective"], names), constraints))
    assert verification.valid, verification
    assert -1e-8 <= entry["optimum"] - verification.proved_bound <= 1e-6 * abs(entry["optimum"])


@pytest.mark.parametrize("name", ["disc", "plane and sphere", "hermitian", "phase"])
def test_identity_holds_in_sympy(name):
    identity = pt.minimize(*PROBLEMS[name]).certificate.identity()
    assert sp.expand(identity.lhs - identity.rhs) == 0


def test_maximum_and_infeasibility():
    result = pt.maximize(x + y, DISC)
    assert math.sqrt(2) <= pt.verify(result).proved_bound == result.certificate.bound == result.upper_bound
    for constraints in ([x**2 <= -1], [*DISC, x * y >= 0.6]):
        assert pt.verify(pt.minimize(x, constraints)).proved_bound == math.inf


def test_a_result_cannot_claim_more_than_its_certificate():
    result = pt.minimize(*PROBLEMS["disc"])
    assert "certificate proves" in pt.verify(dataclasses.replace(result, lower_bound=result.value + 1)).reason
    assert "no certificate" in pt.verify(pt.minimize(x)).reason


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
@pytest.mark.parametrize("name", ["disc", "tiny", "plane and sphere", "hermitian"])
def test_tampering_fails(name, method):
    def raise_coefficient(data):
        term = data["problem"]["objective"]["polynomial"][0]
        term[1] = tampering.moved(term[1], data["value"] / 1e3)

    def raise_constant(data):
        data["problem"]["objective"]["polynomial"].append([[], abs(data["value"]) / 1e6])

    edits = [tampering.raise_bound, tampering.negate_gram, tampering.drop_constraint, tampering.narrow_range]
    certificate = pt.minimize(*PROBLEMS[name], method=method).certificate
    assert tampering.survivors(certificate, [*edits, raise_coefficient, raise_constant]) == []
