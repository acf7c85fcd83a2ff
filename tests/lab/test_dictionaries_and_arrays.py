import json

import numpy as np
import pytest
import scipy.io

import polytomo as pt
from lab.helpers import EIGENSTATES, assert_pair, pair_dictionary, pair_rows, projector, write

COUNTS = pair_dictionary()
ARRAY = np.array([list(counts.values()) for counts in COUNTS.values()])
POVMS = np.array([[projector(a, b) for a in EIGENSTATES[x] for b in EIGENSTATES[y]] for x, y in COUNTS])
SHAPES = {
    "by basis": COUNTS,
    "with metadata": {"backend": "simulated", "shots": 10000, "counts": COUNTS},
    "records of dictionaries": [{"basis": basis, "counts": counts} for basis, counts in COUNTS.items()],
    "records with metadata": [{"basis": b, "header": {"name": b}, "counts": counts} for b, counts in COUNTS.items()],
    "bases in metadata": [{"metadata": {"basis": basis}, "counts": counts} for basis, counts in COUNTS.items()],
    "bases as lists": [{"basis": list(basis), "counts": counts} for basis, counts in COUNTS.items()],
    "flat records": [{"photon1": a, "photon2": b, "counts": n} for a, b, n in pair_rows()],
    "projectors": {f"{a} {b}": n for a, b, n in pair_rows()},
    "lists of counts": {basis: list(counts.values()) for basis, counts in COUNTS.items()},
    "hexadecimal": {basis: {hex(int(k, 2)): n for k, n in counts.items()} for basis, counts in COUNTS.items()},
}


@pytest.mark.parametrize("data", SHAPES.values(), ids=SHAPES)
def test_dictionaries_from_a_file_and_from_memory(tmp_path, data):
    assert_pair(pt.read_counts(data))
    assert_pair(pt.read_counts(write(tmp_path, json.dumps(data).encode("utf-16"), "counts.JSON")))


def test_a_list_of_dictionaries_follows_the_listed_measurements():
    assert_pair(pt.read_counts(list(COUNTS.values()), measurements="pauli", dimensions=[2, 2]))
    with pytest.raises(pt.InputError, match="a list does not say what was measured"):
        pt.read_counts(list(COUNTS.values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"Z": {"0": 1, "0": 2}}', "'0' appears twice"),
        ('{"Z": {"0": 1,}}', "line 1, column 1[45]"),
        ('{"Z": {"0": null}}', r"key \['Z'\]\['0'\].*empty"),
        ('{"Z": {"0": true}}', "not a number"),
        ('{"Z": {"0": NaN}}', "not a number"),
        ('{"Z": {"0": 5}, "shots": 5}', "not nested like"),
        ('{"0x1": 5}', "hexadecimal"),
        ('{"Q": {"0": 5}}', "'Q'|what was measured"),
        ("{}", "no counts"),
        ("7", "no counts"),
    ],
)
def test_bad_dictionaries(tmp_path, text, message):
    with pytest.raises(pt.InputError, match=message):
        pt.read_counts(write(tmp_path, text, "counts.json"))


def test_arrays_of_every_format(tmp_path):
    np.save(tmp_path / "counts.npy", ARRAY)
    assert_pair(pt.read_counts(tmp_path / "counts.npy", measurements="pauli", dimensions=[2, 2]))
    np.savez(tmp_path / "all.npz", counts=ARRAY, measurements=POVMS)
    assert_pair(pt.read_counts(tmp_path / "all.npz"))
    scipy.io.savemat(tmp_path / "all.mat", {"N": ARRAY, "measurements": POVMS})
    assert_pair(pt.read_counts(tmp_path / "all.mat", variable="N"))


@pytest.mark.parametrize("times", [2.5, 1 + np.arange(36).reshape(9, 4) % 3])
def test_exposures_and_a_background_beside_the_counts(tmp_path, times):
    np.savez(tmp_path / "all.npz", counts=ARRAY * times + 30, measurements=POVMS, exposure=times, background=30)
    assert_pair(pt.read_counts(tmp_path / "all.npz"))


def test_doubtful_arrays_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", first=ARRAY, second=ARRAY.T)
    scipy.io.savemat(tmp_path / "a.mat", {"counts": ARRAY, "measurements": POVMS.T})
    pauli = {"measurements": "pauli", "dimensions": [2, 2]}
    for name, options, message in [
        ("a.npz", pauli, "which variable"),
        ("a.npz", {"variable": "first"}, "does not say what was measured"),
        ("a.npz", {"variable": "second", **pauli}, r"shape \(4, 9\)"),
        ("a.npz", {"variable": "first", "bit_order": "right", **pauli}, "--bit-order"),
        ("a.mat", {}, "axes come last"),
        (write(tmp_path, "1,2\n", "text.npy"), {}, "not a NumPy array"),
        (write(tmp_path, "1,2\n", "text.mat"), {}, "damaged"),
    ]:
        with pytest.raises(pt.InputError, match=message):
            pt.read_counts(tmp_path / name, **options)


def test_pickled_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{"0": 1}], dtype=object))
    np.savez(tmp_path / "objects.npz", counts=np.array([{"0": 1}], dtype=object))
    for name in ("objects.npy", "objects.npz"):
        with pytest.raises(pt.InputError, match="Python objects"):
            pt.read_counts(tmp_path / name)
