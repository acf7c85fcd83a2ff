import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import polytomo as pt
from lab.helpers import EXAMPLES, FIXTURES, pair_rows, table, write
from polytomo.cli.main import main

PAIR = EXAMPLES / "simulated_pair.csv"


@pytest.fixture
def fit(capsys):
    def run(*words, code=0):
        returned = main(["fit", *map(str, words)])
        out, err = capsys.readouterr()
        assert returned == code, err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in words else err if code == 2 else out

    return run


def vectors(record):
    return np.array([estimate["bloch"] for estimate in record["estimates"]])


def matrix(record):
    return np.array(record["matrix"]["real"]) + 1j * np.array(record["matrix"]["imag"])


def test_the_demo(fit):
    text = fit(PAIR)
    assert all(
        words in text for words in ("CERTIFIED global optimum", "lower bound", "chi-squared", "±", "R is (1, -i)")
    )
    record = fit(PAIR, "--json")
    assert (record["status"], record["source"], record["unique"]) == ("certified", "direct", True)
    np.testing.assert_allclose(vectors(record), [(0.6, 0.3, 0.7), (-0.5, -0.6, 0.4)], atol=0.04)
    # Each component is seen by 6000 pairs, and a little by the correlations.
    assert record["estimates"][1]["quantities"]["Z"]["error"] == pytest.approx(np.sqrt(0.84 / 6000), rel=0.15)


def test_flags_reach_the_fit(fit):
    identical = fit(PAIR, "--identical", "--json")
    assert len(identical["estimates"]) == 1
    assert identical["goodness"]["rejected"]
    np.testing.assert_allclose(np.linalg.norm(vectors(fit(PAIR, "--pure", "--json")), axis=1), 1)
    assert fit(PAIR, "--method", "hierarchy", "--solver", "cvxopt", "--json")["source"] == "hierarchy"
    optimal, uniform = (fit(PAIR, "--weights", name, "--json")["goodness"] for name in ("optimal", "uniform"))
    assert optimal["pearson"] < uniform["pearson"]
    assert fit(PAIR, "--errors", "bootstrap", "--resamples", 5, "--json")["errors"] == "bootstrap"


def test_an_uncertified_fit_exits_with_1_and_strict_json(fit):
    record = fit(PAIR, "--method", "closed_form", "--errors", "none", "--json", code=1)
    assert (record["status"], record["lower_bound"]) == ("no_bound", None)
    assert "NOT CERTIFIED" in fit(PAIR, "--method", "closed_form", "--errors", "none", code=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--by", "angle"], "no column 'angle'"),
        (["--where", "angle"], "COLUMN=VALUE"),
        (["--method", "best"], "invalid choice"),
        (["--order", "x"], "order"),
        (["--time-limit", "-1"], "time_limit"),
        (["--shots", "nan"], "shots"),
        (["--dimensions", "3,2"], "dimension 4"),
        (["--joint", "--identical"], "--joint"),
        (["--unitary"], "for a process"),
        (["--encoding", "klingon"], "unknown encoding"),
        (["--target", "Q"], "unknown target"),
        (["--target", "phi+"], "shape"),
        (["--resamples", "0"], "resamples"),
        (["--plot", "figure.doc"], ".png"),
        (["--output", "absent/result.json"], "no such folder"),
        (["--experiment", "absent.toml"], "cannot read absent.toml"),
    ],
)
def test_a_wrong_flag_exits_with_2(fit, words, message):
    assert message in fit(PAIR, *words, code=2)


def test_the_counts_are_never_overwritten(fit, tmp_path):
    path = write(tmp_path, PAIR.read_bytes())
    assert "is an input" in fit(path, "--output", path, code=2)
    assert path.read_bytes() == PAIR.read_bytes()


def test_help_loads_no_numerical_library():
    code = "import sys; from polytomo.cli.main import main; main(['fit', '--help']); sys.exit('numpy' in sys.modules)"
    assert (
        "--identical" in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout.decode()
    )


def test_a_plain_fit_loads_no_graph_library():
    code = "import sys; from polytomo.cli.main import main; sys.exit(main(sys.argv[1:]) or 'networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, "fit", PAIR], check=False, capture_output=True).returncode == 0


@pytest.fixture
def groups(tmp_path):
    rows = [(name, *row) for name in ("+i", "007", "=1+1", "plain") for row in pair_rows()]
    return write(tmp_path, table("sample,photon1,photon2,counts", rows))


def test_groups_give_a_list_and_a_certificate_each(fit, groups, tmp_path):
    records = fit(groups, "--by", "sample", "--json", "--certificate", tmp_path / "proof.json")
    assert [record["group"]["sample"] for record in records] == ["+i", "007", "=1+1", "plain"]
    assert len(list(tmp_path.glob("proof-*.json"))) == 4
    assert pt.verify(tmp_path / "proof-007.json").valid
    assert len(fit(groups, "--by", "sample", "--where", "sample=plain", "--json")) == 1


def test_labels_in_csv_stay_text(fit, groups, tmp_path):
    fit(groups, "--by", "sample", "--output", tmp_path / "values.csv")
    rows = list(csv.DictReader((tmp_path / "values.csv").read_text("utf-8-sig").splitlines()))
    assert {row["sample"] for row in rows} == {"'+i", "'007", "'=1+1", "plain"}
    chosen = [float(row["value"]) for row in rows if (row["unknown"], row["quantity"]) == ("state 2", "Y")]
    assert chosen == pytest.approx([-0.8] * 4)


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.png"])
def test_a_failed_write_leaves_the_earlier_output_whole(fit, tmp_path, monkeypatch, name):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = write(tmp_path, "earlier", name)
    monkeypatch.setattr("os.replace", full)
    flag = "--plot" if name.endswith("png") else "--output"
    assert "No space left" in fit(EXAMPLES / "readout_errors.toml", flag, path, code=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


SAVED = {
    "states": (PAIR, {}, {"targets": "D", "linear_inversion": True, "weights": "optimal"}),
    "detectors": (EXAMPLES / "simulated_detectors.csv", {}, {"method": "closed_form", "errors": "none"}),
    "lossy process": (EXAMPLES / "simulated_process.csv", {"lossy": True, "shots": 5000}, {}),
    "two optima": (EXAMPLES / "two_copy.toml", {"by": "sample", "where": {"sample": 2}}, {}),
    "unknown rate, undetermined": ({"H": 70, "V": 30, "D": 60}, {}, {}),
}


@pytest.mark.parametrize(("source", "reading", "options"), SAVED.values(), ids=SAVED)
def test_a_saved_result_loads_again_whole(tmp_path, source, reading, options):
    report = pt.read_counts(source, **reading).report(**options)
    report.save(tmp_path / "first.json")
    (loaded,) = pt.load_reports(tmp_path / "first.json")
    assert str(loaded) == str(report)
    np.testing.assert_array_equal(loaded.fit.residuals, report.fit.residuals)
    loaded.save(tmp_path / "second.json")
    assert (tmp_path / "second.json").read_text() == (tmp_path / "first.json").read_text()
    if report.fit.certificate:
        assert pt.verify(loaded.fit).valid


def test_version_1_files_open():
    (report,) = pt.load_reports(FIXTURES / "result_v1.json")
    again = pt.read_counts(FIXTURES / "experiment_v1.toml").report()
    for made in (report, again):
        assert made.estimates[0].quantities["Z"].value == pytest.approx(0.86 / 0.9)
    assert pt.verify(report.fit).valid


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        ('"optima"', '"other"', "'optima' is missing"),
        ("-result", "", "not a saved"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, old, new, message):
    with pytest.raises(pt.InputError, match=message):
        pt.load_reports(write(tmp_path, (FIXTURES / "result_v1.json").read_text().replace(old, new), "r.json"))


def test_groups_are_drawn_as_an_overview(fit, groups, tmp_path):
    fit(groups, "--by", "sample", "--plot", tmp_path / "groups.svg")
    assert "4 of 4 fits certified" in (tmp_path / "groups.svg").read_text()


def test_measured_photon_pairs(fit, shared):
    records = fit(shared / "data/photon_pairs/counts.csv", "--by", "x_deg", "--weights", "uniform", "--json")
    reference = np.loadtxt(shared / "data/photon_pairs/reference.csv", delimiter=",", skiprows=1)
    for record, (angle, cost, *components) in zip(records, reference, strict=True):
        assert (record["group"], record["status"], record["source"]) == ({"x_deg": angle}, "certified", "direct")
        assert record["cost"] == pytest.approx(cost, rel=1e-6)
        np.testing.assert_allclose(vectors(record).ravel(), components, atol=1e-4)


def test_measured_two_copy(fit, shared):
    selection = ("--experiment", EXAMPLES / "two_copy.toml", "--where", "date=2021-07-22")
    record = fit(shared / "data/two_copy/counts.csv", *selection, "--json")
    assert (record["status"], record["unique"]) == ("certified", False)
    found = sorted((optimum[0]["bloch"] for optimum in record["optima"]), key=lambda vector: vector[2])
    np.testing.assert_allclose(found, [(-0.00914, 0.02898, z) for z in (-0.47786, 0.47786)], atol=1e-5)


def test_measured_detectors_are_certified_and_a_poor_fit(fit, shared):
    path = shared / "data/detectors/counts.csv"
    record = fit(path, "--weights", "uniform", "--json")
    assert (record["status"], record["goodness"]["poor_fit"], record["goodness"]["degrees_of_freedom"]) == (
        "certified",
        True,
        100,
    )
    assert record["cost"] == pytest.approx(2.721008e-4, rel=1e-6)
    assert record["goodness"]["pearson"] == pytest.approx(320, abs=5)
    found = [[item["quantities"][f"outcome 0 {axis}"]["value"] for axis in "IXYZ"] for item in record["estimates"]]
    np.testing.assert_allclose(
        found, [(0.50014, -0.00048, -0.00633, 0.4942), (0.48533, -0.00033, -0.00159, 0.47607)], atol=1e-5
    )
    assert "POOR FIT" in fit(path, "--weights", "uniform") and "POOR FIT" not in fit(path)


def test_the_measured_entangled_pair_is_one_state_and_no_product(fit, shared):
    path = shared / "data/entangled_pair/counts.csv"
    product = fit(path, "--json")
    assert (product["status"], product["goodness"]["rejected"]) == ("certified", True)
    joint = fit(path, "--joint", "--linear-inversion", "--target", "phi+", "--json")
    assert joint["status"] == "certified"
    assert joint["estimates"][0]["quantities"]["fidelity"]["value"] > 0.94
    np.testing.assert_allclose(matrix(joint["linear_inversion"])[0, ::3], (0.4872, 0.5192 + 0.038j), atol=1e-4)
    np.testing.assert_allclose(joint["linear_inversion"]["eigenvalues"], (1.0215, 0.0681, -0.0244, -0.0653), atol=1e-4)
