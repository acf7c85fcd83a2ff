import csv
import json
from pathlib import Path

import numpy as np
import pytest

import polytomo as pt
from polytomo.cli.main import main
from tomography import oracle

STATE = pt.State(2)
PAULI = pt.Experiment([STATE], measurements=pt.pauli_bases())
PAIR = pt.Experiment([STATE, STATE], measurements=[pt.two_copy_povm()])
TRUTH = {STATE: oracle.qubit([0.4, -0.2, 0.4])}
EXAMPLE = str(Path(__file__).parents[2] / "examples" / "study.toml")
FIXTURE = Path(__file__).parent / "fixtures" / "simulated_study.json"


def small(experiment=PAIR, truth=TRUTH, **options):
    settings = {"n": [300, 3000], "estimators": ["uniform", "closed_form"], "repeats": 6, "workers": 1}
    return pt.study(experiment, truth, **settings | options)


def test_the_error_of_pauli_tomography_is_the_binomial_one():
    study = small(PAULI, n=[3e3, 3e4, 3e5], estimators="closed_form", repeats=300)
    curve, expected = study["closed_form"], 3 * (3 - 0.36) / 2
    for point, bound in zip(curve.points, study.bounds["cramer_rao"]):
        assert bound * point.n == pytest.approx(expected)
        assert abs(point.mse - bound) < 3 * point.error
        assert point.error / point.mse == pytest.approx((2 / 3 / 300) ** 0.5, rel=0.25)
    slope, error = curve.fit_slope()
    assert abs(slope + 1) < 3 * error < 0.06
    assert (curve.certified_share, curve.uncertified) == (0, 0)


def test_optimal_weights_reach_the_bound_where_uniform_ones_do_not():
    """The short form of benchmarks/efficiency.py. A noisy Z, which uniform weights overrate, is added."""
    z, sharp = pt.pauli_bases()[2], {STATE: oracle.qubit([0, 0, 0.99])}
    experiment = pt.Experiment([STATE], measurements=[*pt.pauli_bases(), 0.9 * z + 0.1 * z[::-1]])
    errors = {}
    for weights in ("uniform", "optimal"):

        def z_only(experiment, counts, weights=weights):
            return {STATE: np.diag(np.diag(experiment.fit(counts, weights=weights)[STATE]))}

        errors[weights] = small(experiment, sharp, n=4e6, estimators={"z": z_only}, repeats=100)["z"].points[0]
    bound = 0.5 / 1e6 / (1 / (1 - 0.99**2) + 0.8**2 / (1 - 0.792**2))
    assert abs(errors["optimal"].mse - bound) < 3 * errors["optimal"].error
    unweighted = 0.5 / 1e6 * (1 - 0.99**2 + 0.8**2 * (1 - 0.792**2)) / (1 + 0.8**2) ** 2  # Five times the bound.
    assert abs(errors["uniform"].mse - unweighted) < 3 * errors["uniform"].error


def test_n_counts_shots_or_copies():
    names = ["cramer_rao", "collective", "gill_massar"]
    shots, copies = small(n=500, bounds=names), small(n=1001, unit="copies", bounds=names)
    assert copies.n == (1000,)
    assert shots["uniform"].points[0].mse == copies["uniform"].points[0].mse
    assert shots.bounds == copies.bounds
    assert [1000 * copies.bounds[name][0] for name in names] == pytest.approx([2.64, 2.61333, 3.92], rel=1e-5)
    assert "single copies" in str(copies) and "shots over all settings" in str(shots)


def test_the_result_depends_on_the_seed_and_not_on_the_workers():
    here = small()
    assert small(workers=2).curves == here.curves != small(seed=1).curves
    assert here["uniform"].certified_share == 1


def test_a_dask_cluster_gives_the_same_result(capsys):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    http = {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(**options, **http) as cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as stream:
            there = small(workers=client)
        assert stream.data
        assert main(["study", EXAMPLE, "--repeats", "2", "--scheduler", cluster.scheduler_address]) == 0
        on_cluster = capsys.readouterr().out
    assert main(["study", EXAMPLE, "--repeats", "2", "--workers", "1"]) == 0
    assert capsys.readouterr().out == on_cluster
    assert there.curves == small().curves


def test_uncertified_fits_are_counted_and_kept():
    study = small(estimators={"starved": {"method": "hierarchy", "max_size": 1}})
    assert study["starved"].uncertified == 12
    assert [point.repeats for point in study["starved"].points] == [6, 6]
    assert "NOT certified: 12" in str(study)
    assert [text.get_text() for text in study.plot().axes[0].texts] == ["6 uncertified"] * 2


def test_rival_optima_are_counted():
    parity = [(np.eye(4) + sign * np.kron(*oracle.PAULIS[[2, 2]])) / 2 for sign in (1, -1)]
    flat = [np.kron(basis, np.eye(2)) for basis in pt.pauli_bases()[:2]]
    experiment = pt.Experiment([STATE, STATE], measurements=[*flat, parity])
    points = [
        small(experiment, {STATE: oracle.qubit([0, 0, z])}, n=30000, estimators="uniform", repeats=3)["uniform"].points[
            0
        ]
        for z in (0.6, -0.6)
    ]
    assert all(point.ambiguous == 3 and point.nearest_mse < 1e-3 for point in points)
    assert sum(point.mse for point in points) == pytest.approx(0.72, rel=0.1)  # The counts cannot tell the two apart.


def test_options_may_depend_on_n_and_estimators_may_have_other_priors():
    pure = pt.Experiment([pt.State(2, pure=True)], measurements=pt.pauli_bases())
    estimators = {
        "shrunk": {"method": "closed_form", "regularization": lambda n: 0 if n < 1000 else 1e9},
        "plain": {"method": "closed_form"},
        "pure": lambda _, counts: pure.fit(counts),
    }
    study = small(PAULI, estimators=estimators)
    assert study["shrunk"].points[0].mse == pytest.approx(study["plain"].points[0].mse)
    assert study["pure"].points[1].mse == pytest.approx(0.4**2 / 2, rel=0.1)
    assert study["pure"].certified_share == 1


def test_an_interrupted_study_resumes_without_repeating_work(tmp_path, monkeypatch):
    path, whole, calls, fit = tmp_path / "study.json", small(), [], pt.Experiment.fit

    def counted(*arguments, **options):
        calls.append(1)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return fit(*arguments, **options)

    monkeypatch.setattr(pt.Experiment, "fit", counted)
    with pytest.raises(KeyboardInterrupt):
        small(checkpoint=path)
    assert "UNFINISHED: 9 of 24" in str(pt.load_study(path))
    assert small(checkpoint=path).curves == whole.curves == pt.load_study(path).curves
    assert len(calls) == 24 + 1


@pytest.mark.parametrize(
    "change, culprit",
    [
        ({"seed": 1}, "seed"),
        ({"n": [300]}, "n"),
        ({"repeats": 3}, "repeats"),
        ({"truth": {STATE: np.eye(2) / 2}}, "truth"),
        ({"experiment": PAULI}, "experiment"),
        ({"estimators": {"a": {"method": "mle"}}}, "estimator options"),
        ({"estimators": {"a": lambda _, counts: TRUTH}}, "estimator options"),
    ],
)
def test_a_different_study_is_not_resumed(tmp_path, change, culprit):
    settings = {"checkpoint": tmp_path / "study.json", "estimators": {"a": {"method": "closed_form"}}}
    small(**settings)
    before = settings["checkpoint"].read_bytes()
    with pytest.raises(pt.InputError, match=f"differs in: {culprit}"):
        small(**settings | change)
    assert settings["checkpoint"].read_bytes() == before


def test_version_one_loads_and_resumes(tmp_path):
    saved = pt.load_study(FIXTURE)
    assert (saved.n, len(saved.trials), saved["uniform"].certified_share) == ((300, 3000), 6, 1)
    saved.save(tmp_path / "copy.json")
    resumed = small(repeats=2, checkpoint=tmp_path / "copy.json")
    assert len(resumed.trials) == 8 and saved.trials.items() <= resumed.trials.items()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a saved study"),
        ({"trials": [["uniform", 300, 0, 0.1]]}, "damaged"),
        ({"trials": [["uniform", 300, 0, -0.1, 0.1, True, True, False, 0]]}, "impossible"),
        ({"bounds": {"cramer_rao": [1]}}, "each N"),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_kept(tmp_path, change, message):
    path, text = tmp_path / "study.json", json.dumps(json.loads(FIXTURE.read_text()) | change)
    path.write_text(text)
    with pytest.raises(pt.InputError, match=message):
        small(checkpoint=path)
    assert path.read_text() == text


def test_table_and_progress_bar(tmp_path, capsys):
    study = small(estimators={"=1+1": {"method": "closed_form"}}, progress=True)
    assert "12/12" in capsys.readouterr().err
    study.save(tmp_path / "study.csv")
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["mse"]) for row in rows] == [point.mse for point in study["=1+1"].points]
    assert [float(row["cramer_rao"]) for row in rows] == list(study.bounds["cramer_rao"])
    assert not rows[0]["estimator"].startswith("=")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"n": [0]}, "each N"),
        ({"n": [float("nan")]}, "each N"),
        ({"n": []}, "empty"),
        ({"repeats": 1}, "repeats"),
        ({"repeats": 10**12}, "the limit"),
        ({"unit": "pairs"}, "'copies'"),
        ({"workers": 0}, "workers"),
        ({"estimators": ["sos"]}, "'uniform'"),
        ({"estimators": {"a": {"weight": "optimal"}}}, "'weights'"),
        ({"estimators": {"a": {"weights": "best"}}}, "estimator 'a'"),
        ({"estimators": {"a": lambda _, counts: 3}}, "must return"),
        ({"bounds": ["quantum_detector"]}, "for a detector"),
        ({"checkpoint": "study.csv"}, ".json"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pt.InputError, match=message):
        small(**options)
