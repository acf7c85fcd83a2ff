import numpy as np
import pytest

import polytomo as pt
from lab.helpers import EXAMPLES, assert_pair, bloch, estimates, pair_dictionary, state, table, write
from polytomo.files.literals import complex_number

HEAD = 'format = "polytomo-experiment"\nversion = 1\n'
QUBIT = '[unknowns.a]\nkind = "state"\ndimension = 2\n'
COUNTS = "[counts.values]\nZ = {0 = 1}\n"


def test_the_two_copy_example_finds_both_optima_of_each_sample():
    datasets = pt.read_groups(EXAMPLES / "two_copy.toml", by="sample")
    for dataset, (x, y, z) in zip(datasets, [(0.2, -0.1, 0.6), (0, 0.4, 0.5)], strict=True):
        fit = dataset.fit()
        assert (fit.status, fit.unique) == ("certified", False)
        found = sorted((bloch(*optimum.values()) for optimum in fit.optima), key=lambda vector: vector[2])
        np.testing.assert_allclose(found, [(x, y, -z), (x, y, z)], atol=0.04)


def test_the_readout_example_uses_its_options_and_target():
    report = pt.read_counts(EXAMPLES / "readout_errors.toml").report()
    assert report.fit.options["weights"] == "optimal"
    assert report.estimates[0].quantities["fidelity"].value == pytest.approx((0.93 - 0.05) / 0.9)


def test_a_qubit_and_a_qutrit_with_arrays_in_files(tmp_path):
    truth = [state((0.3, -0.5, 0.2)), pt.random_states(3, 1, seed=4, pure=False)[0]]
    povms = pt.random_bases(6, 8, seed=1)
    counts = np.einsum("skij,ji->sk", povms, np.kron(*truth)).real * 1e6
    np.savez(tmp_path / "design.npz", povms=povms, other=[1])
    rows = [(setting, outcome, f"{count:.6f}") for (setting, outcome), count in np.ndenumerate(counts)]
    write(tmp_path, table("setting,outcome,counts", rows))
    text = f"""{HEAD}system = ["a", "b"]\n{QUBIT}
        [unknowns.b]
        kind = "State"
        dimension = 3
        [measurements]
        file = "design.npz"
        variable = "povms"
        [counts]
        file = "counts.csv"
    """
    for estimate, value in zip(estimates(pt.read_counts(write(tmp_path, text, "e.toml"))), truth, strict=True):
        np.testing.assert_allclose(estimate, value, atol=1e-8)


def test_named_local_measurements_and_outcomes_multiply(tmp_path):
    kets = {"along": ("1", "-1"), "round": ("i", "-i")}
    text = HEAD + "".join(
        f'[[measurements]]\nname = "{name}"\noutcomes = ["up", "down"]\n'
        f'kets = [["2^-0.5", "{up}/sqrt(2)"], ["2^-0.5", "{down}/sqrt(2)"]]\n'
        for name, (up, down) in kets.items()
    )
    text += '[[measurements]]\nname = "plain"\noutcomes = ["down", "up"]\nkets = [[0, 1], [1, 0]]\n'
    names = dict(zip("XYZ01", ("along", "Round", "plain", "up", "down")))
    rows = [(*map(names.get, basis + bits), n) for basis, row in pair_dictionary().items() for bits, n in row.items()]
    counts = write(tmp_path, table("left,right,saw left,saw right,counts", rows))
    assert_pair(pt.read_counts(counts, experiment=write(tmp_path, text, "e.toml")))


def test_a_detector_with_named_probes(tmp_path):
    text = f"""{HEAD}
        unknowns.d = {{kind = "detector", dimension = 2}}
        probes = [
            {{name = "dark", ket = [1, 0]}}, {{name = "bright", matrix = [[0, 0], [0, 1]]}},
            {{name = "even", ket = ["sqrt(1/2)", "sqrt(1/2)"]}}, {{name = "odd", ket = ["sqrt(1/2)", "sqrt(-1/2)"]}},
        ]
        counts.values = {{dark = [90, 10], bright = [10, 90], even = [60, 40], odd = [70, 30]}}
    """
    (effects,) = estimates(pt.read_counts(write(tmp_path, text, "e.toml")))
    np.testing.assert_allclose(effects[0], state((0.2, 0.4, 0.8)), atol=1e-9)


def test_listed_projectors_with_an_unknown_rate(tmp_path):
    text = f"""{HEAD}unknown_rate = true
        measurements = [
            {{name = "a", ket = [1, 0]}}, {{name = "b", ket = [0, 1]}},
            {{name = "c", matrix = [[0.5, 0.5], [0.5, 0.5]]}}, {{name = "d", ket = ["sqrt(0.5)", "i*sqrt(0.5)"]}},
        ]
        counts.values = {{a = 700, b = 300, c = 600, d = 400}}
    """
    fit = pt.read_counts(write(tmp_path, text, "e.toml")).fit()
    np.testing.assert_allclose(bloch(*fit.estimates.values()), (0.2, -0.2, 0.4), atol=1e-6)
    assert fit.rate == pytest.approx(1000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (QUBIT, "begins with format"),
        (HEAD.replace("1", "3"), "version 3"),
        (HEAD + "x = ", "not valid TOML"),
        (HEAD + QUBIT, "names no counts"),
        (HEAD + QUBIT + "puer = true\n" + COUNTS, "did you mean 'pure'"),
        (HEAD + QUBIT + 'pure = "false"\n' + COUNTS, "must be true or false"),
        (HEAD + QUBIT + 'system = ["a"]\n' + COUNTS, "unknown key.*'system'"),
        (HEAD + 'system = ["a", "b"]\n' + QUBIT + COUNTS, "'b' is in system"),
        (HEAD + 'system = ["a", "a"]\n' + QUBIT + COUNTS, "dimension 4"),
        (HEAD + QUBIT.replace("state", "process") + COUNTS, "is a process"),
        (HEAD + "measurements = [{kets = [[1, 0], [1]]}]", "unequal length"),
        (HEAD + "measurements = [{kets = [[1, 1], [1, -1]]}]", "sum to 2·I"),
        (HEAD + 'measurements = [{kets = [[1, 0], [0, "open(1)"]]}]', "not a finite number"),
        (HEAD + 'measurements = [{kets = [[1, 0], [0, 1]], outcomes = ["a"]}]', "2 elements"),
        (HEAD + 'measurements = "sick"', "choose from pauli"),
        (HEAD + "probes = [{ket = [1, 1]}]", "trace 2"),
        (HEAD + '[counts]\nfile = "absent.csv"', "cannot read.*absent.csv"),
        (HEAD + '[counts]\nfile = "a.csv"\nbit_order = "big"', "choose from left, right"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(pt.InputError, match=message):
        pt.read_counts(write(tmp_path, text, "e.toml"))


def test_numbers_as_text():
    assert complex_number("exp(90i*deg)/sqrt(-4)", "it") == pytest.approx(0.5)
    assert complex_number("-2^2 + 1.5i", "it") == -4 + 1.5j
    for text in ("1/0", "9^9^9^9", "x", "(1).real", ""):
        with pytest.raises(pt.InputError):
            complex_number(text, "it")
