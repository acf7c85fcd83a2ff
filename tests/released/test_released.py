"""Every release's files still open whole, and its names, arguments and flags still exist."""

import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import polytomo as pt
from polytomo.cli.main import main

RELEASE = Path(__file__).parent / "5e048de"
NAMES = json.loads((RELEASE / "names.json").read_text(encoding="utf-8"))
VALUES = json.loads((RELEASE / "values.json").read_text(encoding="utf-8"))
COMMANDS = [name for name in NAMES if name.startswith("polytomo ")]


def stored(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


def lost(old, new, place=""):
    """List what `new` lacks of `old`. Later formats may add fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        kept = (key for key in old if key not in ("version", "polytomo"))
        return [loss for key in kept for loss in lost(old[key], new.get(key, "absent"), f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [loss for i, pair in enumerate(zip(old, new)) for loss in lost(*pair, f"{place}[{i}]")]
    if isinstance(old, float) and isinstance(new, float):
        return [] if new == pytest.approx(old, rel=1e-9, abs=1e-14) else [place]
    return [] if old == new else [place]


@pytest.mark.parametrize("name", sorted(set(NAMES) - set(COMMANDS)))
def test_a_name_keeps_its_arguments(name):
    owner, _, member = name.partition(".")
    found = getattr(pt, owner)
    if member in getattr(found, "__dataclass_fields__", ()):
        return
    found = getattr(found, member) if member else found
    if NAMES[name]:
        arguments = list(inspect.signature(found).parameters)
        assert [argument for argument in arguments if argument in NAMES[name]] == NAMES[name]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_flags(command, capsys):
    assert main([command.split()[1], "--help"]) == 0
    assert set(NAMES[command]) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))


@pytest.mark.parametrize("name", [name for name in VALUES if name.startswith("certificate")])
def test_a_certificate_verifies(name, tmp_path):
    verification = pt.verify(RELEASE / name)
    assert [verification.valid, verification.proved_bound] == VALUES[name]
    pt.Certificate.load(RELEASE / name).save(tmp_path / name)
    assert json.loads((tmp_path / name).read_text(encoding="utf-8")) == stored(name)


@pytest.mark.parametrize("name", ["report_pair.json", "report_process.json"])
def test_a_report_reads_back_whole(name, tmp_path):
    (report,) = pt.load_reports(RELEASE / name)
    assert [pt.verify(report.fit).valid, report.fit.cost] == VALUES[name][:2]
    sizes = [abs(matrix).sum() for matrix in report.fit.estimates.values()]
    assert sizes == pytest.approx(VALUES[name][2:], rel=1e-12)
    report.save(tmp_path / name)
    assert lost(stored(name), json.loads((tmp_path / name).read_text(encoding="utf-8"))) == []


def test_a_sweep_reads_back_whole(tmp_path):
    sweep = pt.Sweep.load(RELEASE / "sweep.json")
    assert [row.bound for row in sweep] == VALUES["sweep.json"]
    sweep.save(tmp_path / "sweep.json")
    assert lost(stored("sweep.json"), json.loads((tmp_path / "sweep.json").read_text(encoding="utf-8"))) == []


def test_a_study_reads_back_whole(tmp_path):
    study = pt.load_study(RELEASE / "study.json")
    assert [point.mse for point in study["uniform"].points] == pytest.approx(VALUES["study.json"], rel=1e-12)
    study.save(tmp_path / "study.json")
    assert lost(stored("study.json"), json.loads((tmp_path / "study.json").read_text(encoding="utf-8"))) == []


def test_a_checkpoint_of_a_family_in_its_own_units_resumes(tmp_path):
    def resumed(most):
        g = sp.Symbol("g")
        percent = pt.State.family(sp.diag(g / 100, 1 - g / 100), [g >= 0, g <= most])
        experiment = pt.Experiment([percent], measurements=pt.pauli_bases())
        options = {"estimators": ["uniform", "closed_form"], "repeats": 2, "bounds": [], "workers": 1}
        return pt.study(experiment, {g: 30}, n=[3000], checkpoint=tmp_path / "study.json", **options)

    (tmp_path / "study.json").write_text(json.dumps(stored("study_family.json")), encoding="utf-8")
    with pytest.raises(pt.InputError, match="differs in: experiment"):
        resumed(90)
    assert resumed(100).trials == resumed(100).trials == pt.load_study(RELEASE / "study_family.json").trials


def test_an_experiment_file_gives_its_counts():
    groups = pt.read_groups(RELEASE / "two_copy.toml", by="sample")
    assert [np.sum(dataset.counts) for dataset in groups] == VALUES["two_copy.toml"]
