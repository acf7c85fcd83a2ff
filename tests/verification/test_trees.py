"""Proofs by cases: trees written by hand, so that the checker is tested alone, and real ones that are tampered with."""

import copy
import pickle

import pytest
import sympy as sp

import polytomo as pt
from verification.handmade import at_least, certificate, check, polynomial, psd, x, y, z, zero


def tree(n, objective, constraints, bound, nodes, products=(), integers=()):
    data = certificate(n, objective, constraints, bound, version=2, cut=bound)
    data["problem"]["integers"] = list(integers)
    del data["terms"]
    return data | {"tree": {"products": list(products), "nodes": nodes}}


def by(constraint, *narrowings, side=0):
    return {"constraint": constraint, "side": side, "narrow": list(narrowings)}


def leaf(reason, *rounds):
    return {"rounds": list(rounds), "empty": reason}


def narrows(constraint, known, claim, side=0):
    """Whether the checker derives the `claim` from one constraint, on the box of the `known` ends."""
    ends = [at_least((x, y)[i] - end if way == ">=" else end - (x, y)[i]) for i, way, end in known]
    rounds = [by(j + 1, end) for j, end in enumerate(known)], [by(0, claim, side=side)]
    return check(tree(2, 1, [constraint, *ends], 0, [leaf(by(len(ends) + 1), *rounds)])).valid


@pytest.mark.parametrize(
    ("constraint", "known", "claim", "follows"),
    [
        (at_least(x - 1), [], [0, ">=", 1], True),
        (at_least(x - 1), [], [0, ">=", 1 + 1e-15], False),
        (at_least(x - 1), [], [0, "<=", 1], False),
        (at_least(x - 1), [], [1, ">=", 1], False),
        (at_least(4 - x**2), [], [0, "<=", 2], True),
        (at_least(x**2 - 4), [], [0, ">=", 2], False),
        (at_least(x**2 - 4), [[0, ">=", -1]], [0, ">=", 1.99], True),
        (at_least(x**2 - 4), [[0, ">=", -2]], [0, ">=", 1.99], False),
        (at_least(-(x**2)), [[0, ">=", -1]], [0, ">=", 1], False),
        (at_least(-x * y), [[1, ">=", 1]], [0, "<=", 0], True),
        (at_least(-x * y), [[1, ">=", 0]], [0, "<=", 0], False),
        (at_least(x * y - 1), [[1, ">=", 0]], [0, ">=", 0], True),
        (at_least(x * y - 1), [], [0, ">=", 0], False),
        (at_least(y - x), [[1, "<=", 3]], [0, "<=", 3], True),
        (psd([[x - 1, y], [y, 1]]), [], [0, ">=", 1], True),
    ],
)
def test_a_range_narrows_only_as_far_as_a_constraint_shows(constraint, known, claim, follows):
    assert narrows(constraint, known, claim) == follows


def test_only_an_equality_has_a_second_side():
    assert narrows(zero(x - 1), [], [0, "<=", 1], side=1)
    assert not narrows(at_least(x - 1), [], [0, "<=", 1], side=1)


def test_only_an_integer_split_leaves_out_an_interval():
    halves = [leaf(by(0)), leaf(by(1))]
    arguments = 1, x, [at_least(4 * x - 1), at_least(3 - 4 * x)], 5, [{"rounds": [], "split": [0, 0]}, *halves]
    assert check(tree(*arguments, integers=[0])).valid
    assert "node 2" in check(tree(*arguments)).reason


CUT = [[1], [], []]


@pytest.mark.parametrize(
    ("objective", "constraint", "product", "weight", "follows"),
    [
        (x, at_least(x), [[0], [], []], 1, True),
        (-x, at_least(x), [[0], [], []], -1, False),
        (-x, zero(x), [[0], [], []], -1, True),
        (x * y, zero(x), [[0], [1], []], 1, True),
        (x * y, at_least(x), [[0], [1], []], 1, False),
        (x * y**2, at_least(x), [[0], [1, 1], []], 1, True),
        (1 - y, at_least(x), [[], [], [1]], 1, False),
        (x, psd([[x, 0], [0, 1]]), [[0], [], []], 1, False),
        (x, at_least(x), [[0], [], []], 1 + 1e-15, False),
        (x, at_least(x), [[7], [], []], 1, False),
    ],
)
def test_every_product_must_have_a_sign(objective, constraint, product, weight, follows):
    reason = {"products": [0, 1], "weights": [1, weight]}
    assert check(tree(2, objective, [constraint], -1, [leaf(reason)], [CUT, product])).valid == follows


@pytest.mark.parametrize("sign", [1, -1])
def test_squares_and_matrices_need_positive_weights(sign):
    square = {"products": [0], "weights": [1], "squares": [[sign, polynomial(x - y)]]}
    assert check(tree(2, sign * (x - y) ** 2, [at_least(x)], -1, [leaf(square)], [CUT])).valid == (sign > 0)
    form = {"products": [0], "weights": [1], "matrices": [[sign, 0, [1, -1]]]}
    assert check(tree(2, sign * (x - y), [psd([[x, y], [y, y]])], -1, [leaf(form)], [CUT])).valid == (sign > 0)


@pytest.mark.parametrize(
    "change",
    [{"version": 1}, {"terms": []}, {"tree": None}, {"tree": {"products": [], "nodes": [{"rounds": []}]}}]
    + [{"tree": {"products": [], "nodes": [leaf({"products": [0], "weights": [1]})]}}],
)
def test_a_damaged_tree_is_an_input_error(change):
    with pytest.raises(pt.InputError, match="damaged"):
        check(tree(1, 1, [], 0, [leaf(by(0))]) | change)


@pytest.fixture(scope="module")
def result():
    box = [relation for v in (x, y, z) for relation in (v >= -2, v <= 2)]
    objective = x * y * z + x**3 * y - 2 * y**2 * z**2 + z**4 + y**4 + x**4 - x + z / 3
    return pt.minimize(
        objective, [x * y + z**2 >= 1, sp.Eq(x + y - z**2 / 4, sp.Rational(1, 3)), *box], method="branch"
    )


def edited(result, edit):
    data = copy.deepcopy(result.certificate.data)
    edit(data["tree"]["nodes"], data)
    return check(data)


def places(result, key):
    found = [k for k, node in enumerate(result.certificate.data["tree"]["nodes"]) if key in node]
    assert found
    return found


def test_no_leaf_can_be_removed_or_added(result):
    assert result.status == "certified" and edited(result, lambda nodes, data: None).valid
    for k in places(result, "empty"):
        assert not edited(result, lambda nodes, data, k=k: nodes.pop(k)).valid
        assert not edited(result, lambda nodes, data, k=k: nodes[k].update(empty=None, rounds=[])).valid
    assert "complete" in edited(result, lambda nodes, data: nodes.append(nodes[-1])).reason


@pytest.mark.parametrize("shift", [-1.5, 1.5])
def test_the_first_split_cannot_be_moved(result, shift):
    def move(nodes, data):
        nodes[0]["split"][1] += shift

    assert not edited(result, move).valid


def test_no_range_can_be_narrowed_further(result):
    rounds = result.certificate.data["tree"]["nodes"][0]["rounds"]
    for k, steps in enumerate(rounds):
        for j in range(len(steps)):

            def tighten(nodes, data, k=k, j=j):
                end = nodes[0]["rounds"][k][j]["narrow"][0]
                end[2] += 1e-3 if end[1] == ">=" else -1e-3

            assert "does not show" in edited(result, tighten).reason


def test_the_claim_cannot_be_strengthened(result):
    higher = result.value + 1e-5
    assert not edited(result, lambda nodes, data: data.update(bound=higher)).valid
    assert not edited(result, lambda nodes, data: data.update(bound=higher, cut=higher)).valid
    assert not edited(result, lambda nodes, data: data.update(claim="infeasible", points=[], value=None)).valid
    assert not edited(result, lambda nodes, data: data["problem"]["constraints"][0].update(polynomial=[])).valid


def test_a_tree_is_saved_pickled_and_shown(result, tmp_path):
    result.certificate.save(tmp_path / "tree.json")
    loaded = pt.Certificate.load(tmp_path / "tree.json")
    assert loaded.data == pickle.loads(pickle.dumps(result)).certificate.data and pt.verify(loaded).valid
    assert (loaded.bound, loaded.value, loaded.substitutions) == (result.lower_bound, result.value, {})
    assert f"leaves={len(loaded.leaves)}" in repr(loaded)
    assert len(loaded.terms) == sum(len(case.terms) for case in loaded.leaves)


def test_the_identity_of_a_tree_sums_those_of_its_leaves():
    n = sp.Symbol("n", integer=True)
    certificate = pt.minimize((2 * n - 1) ** 2 * (n - 4) ** 2 + n, [n**2 <= 50], method="branch").certificate
    identity = certificate.identity()
    assert len(identity.rhs.atoms(sp.Dummy)) == len(certificate.leaves) > 1
    assert sp.expand(identity.lhs - identity.rhs) == 0


def test_a_leaf_shows_why_its_box_is_ruled_out(result):
    for case in result.certificate.leaves[:4]:
        middle = {v: sp.Rational(low / 3 + 2 * high / 3) for v, (low, high) in case.ranges.items()}
        identity = case.identity()
        assert sp.expand(identity.lhs - identity.rhs) == 0
        parts = [term.factor * term.basis[0] ** 2 * term.gram[0, 0] for term in case.terms]
        parts += [multiplier * equality for multiplier, equality in case.multipliers]
        assert (identity.lhs - sum(parts)).subs(middle) > 0
