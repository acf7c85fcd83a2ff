"""Saving, loading, damaged files, and the command."""

import argparse
import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from polytomo.cli import verify as command
from verification.handmade import certificate, check, disc, x, y
from verification.test_proofs import TRUE

FIXTURES = Path(__file__).parent / "fixtures"
JUNK = [None, True, "text", "1/0", "1e999999999", float("nan"), float("inf"), -1, 10**30, 1e300, 0.5, [], {}, [[]]]


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


def changed(data, path, value):
    result = node = copy.deepcopy(data)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return result


def test_version_one_fixture_still_verifies():
    assert pt.verify(FIXTURES / "disc.json").proved_bound == -5.000000001


def test_round_trip_and_access(tmp_path):
    pt.Certificate(disc()).save(tmp_path / "proof.json")
    loaded = pt.Certificate.load(tmp_path / "proof.json")
    assert loaded.data == disc()
    assert (loaded.claim, loaded.bound, loaded.value) == ("bound", -5.000000001, -5)
    assert loaded.points == [{x: -0.6, y: -0.8}]
    assert [(term.factor, term.basis) for term in loaded.terms] == [(1, (1, x, y)), (1 - x**2 - y**2, (1,))]
    assert np.array_equal(loaded.terms[0].gram, disc()["terms"][0]["gram"])
    assert repr(loaded) == "Certificate(objective >= -5.000000001, variables=2, terms=2, largest_gram=3)"
    assert str(loaded.identity(digits=3).lhs) == "3*x + 4*y + 5.0"
    assert pickle.loads(pickle.dumps(loaded)).data == disc()
    assert pt.Certificate(TRUE["multiplier"]).multipliers == [(-1, x**2 - 1)]
    assert pt.Certificate(TRUE["elimination"]).substitutions == {y: 1 - x}


def test_data_are_built_lazily_and_once():
    calls = []

    class Source:
        def to_data(self):
            calls.append(1)
            return disc()

    lazy = pt.Certificate(Source())
    assert not calls
    assert lazy.claim == "bound" and pt.verify(lazy).valid and len(calls) == 1


def test_names_stay_inert():
    data = disc()
    data["problem"]["variables"] = names = ["1/0", "y\nValid. Proved"]
    assert pt.Certificate(data).identity().free_symbols == {sp.Symbol(name) for name in names}
    assert "\nValid" not in check(data).statement


@pytest.mark.parametrize("name", ["disc", "gauge", "elimination", "matrix", "box", "product", "multiplier", "squares"])
def test_junk_anywhere_gives_a_verdict_or_an_input_error(name):
    errors = 0
    for path in places(TRUE[name]):
        for junk in JUNK:
            try:
                check(changed(TRUE[name], path, junk))
            except pt.InputError:
                errors += 1
            else:
                assert junk == junk and junk not in (float("inf"), True) or path == ("drop_squares",), path
    assert errors > 300


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        (json.dumps(disc())[:200], "truncated"),
        (b"\xff\x00\xfe\x80\x81", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1, 2]", "not a certificate"),
        ('{"bound": 1, "bound": 2}', "'bound' appears twice"),
        (json.dumps(disc() | {"version": 3}), "version 3.*upgrade"),
        (json.dumps({key: value for key, value in disc().items() if key != "terms"}), "terms is missing"),
        (json.dumps(changed(disc(), ("terms", 0, "gram", 1, 2), float("nan"))), r"terms\[0\].gram\[1\]\[2\]"),
        (json.dumps(changed(disc(), ("terms", 0, "basis", 1), [10**12])), "indices below 2"),
        (json.dumps(changed(disc(), ("terms", 0, "basis", 1), [0] * 10**5)), "degree at most"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_damaged_file_gets_a_clear_error(tmp_path, content, message):
    path = tmp_path / "proof.json"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    for reader in (pt.verify, pt.Certificate.load):
        with pytest.raises(pt.InputError, match=f"proof.json: .*{message}"):
            reader(path)


def test_an_exponential_expansion_is_refused():
    data = certificate(0, 0, [], 0, center=[1] * 60, scale=[1] * 60, ranges=[[None, None]] * 60)
    data["problem"]["variables"] = [f"x{i}" for i in range(60)]
    data["problem"]["objective"]["polynomial"] = [[list(range(60)), 1]]
    with pytest.raises(pt.InputError, match="too large to check"):
        check(data)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_file_saved_by_another_editor(tmp_path, encoding):
    (tmp_path / "proof.json").write_text(json.dumps(disc(), indent=1), encoding=encoding, newline="\r\n")
    assert pt.verify(str(tmp_path / "proof.json")).valid


def test_what_is_not_a_certificate(tmp_path):
    for source, message in [(tmp_path / "none.json", "no such file"), (tmp_path, "regular file"), (3, "not int")]:
        with pytest.raises(pt.InputError, match=message):
            pt.verify(source)
    with pytest.raises(pt.InputError, match="Certificate.load"):
        pt.Certificate("proof.json")


def test_command(tmp_path, capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        command.add_arguments(parser)
        return command.run(parser.parse_args(map(str, words))), capsys.readouterr()

    good, bad, missing = FIXTURES / "disc.json", tmp_path / "bad.json", tmp_path / "missing.json"
    pt.Certificate(disc() | {"bound": -4.9}).save(bad)
    code, output = run(good)
    assert code == 0 and "Valid. Proved exactly: f >= -5" in output.out
    code, output = run(bad, "--json")
    assert code == 1 and json.loads(output.out)["valid"] is False
    code, output = run(good, missing, bad, "--json")
    assert code == 2 and [record["valid"] for record in json.loads(output.out)] == [True, False, False]
    assert "missing.json" in output.err
