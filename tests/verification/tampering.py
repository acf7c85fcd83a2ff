"""The edits that must make a real certificate fail."""

import copy
from fractions import Fraction

import polytomo as pt


def moved(number, by):
    return str(Fraction(number) + Fraction(by))


def survivors(certificate, edits):
    """Return the names of the edits after which the certificate still verifies."""
    names = []
    for edit in edits:
        data = copy.deepcopy(certificate.data)
        edit(data)
        if pt.verify(pt.Certificate(data)).valid:
            names.append(edit.__name__)
    return names


def raise_bound(data):
    data["bound"] = data["value"] + 1e-5 * abs(data["value"]) + 1e-9


def negate_gram(data):
    term = max(data["terms"], key=lambda term: len(term["gram"]))
    term["gram"] = [[-entry for entry in row] for row in term["gram"]]


def drop_constraint(data):
    del data["problem"]["constraints"][0]


def narrow_range(data):
    low, high = data["ranges"][0]
    data["ranges"][0] = [(3 * low + high) / 4, (low + 3 * high) / 4]
