"""Solving exported files with programs that share no code with polytomo."""

import re
import shutil
import subprocess

import cvxopt
import numpy as np
import pytest
from scipy import io


def csdp(path):
    """Return CSDP's exit code, its primal and dual values, its vector y, and its matrix X by (block, row, column)."""
    if shutil.which("csdp") is None:
        pytest.skip("CSDP is not installed")
    run = subprocess.run(["csdp", path.name, "solution"], cwd=path.parent, capture_output=True, text=True)
    values = [float(value) for value in re.findall(r"objective value: (\S+)", run.stdout)]
    vector, *entries = (line.split() for line in (path.parent / "solution").read_text().splitlines())
    matrix = {tuple(map(int, entry[1:4])): float(entry[4]) for entry in entries if entry[0] == "2"}
    return run.returncode, values, list(map(float, vector)), matrix


def _conic(cost, rows, constants, scalars, sides, equalities=None, targets=None):
    """Minimize cost·t with constants - rows·t in the cone."""
    data = [cvxopt.matrix(np.array(part.tolist(), dtype=float)) for part in (cost, rows, constants)]
    extra = [cvxopt.matrix(part) for part in (equalities, targets)] if targets is not None and len(targets) else []
    options = {"show_progress": False, "abstol": 1e-9, "reltol": 1e-7}
    solution = cvxopt.solvers.conelp(*data, {"l": scalars, "q": [], "s": sides}, *extra, options=options)
    assert solution["status"] == "optimal"
    return solution


def sedumi(path):
    """Return the optimal value of a SeDuMi file, and {monomial: moment}."""
    data = io.loadmat(path)
    cones, notes = data["K"][0, 0], " ".join(note.item() for note in data["notes"].ravel())
    sides = [int(side) for side in cones["s"].ravel()]
    solution = _conic(-data["b"], data["A"].T.toarray(), data["c"], int(cones["l"].item()), sides)
    vector = np.ravel(solution["z" if "x(positions(k))" in notes else "x"])
    labels = [label.item() for label in data["monomials"].ravel()]
    return -solution["primal objective"], dict(zip(labels, vector[data["positions"].ravel().astype(int) - 1]))


def cbf(path):
    """MOSEK reads the file, which needs no licence, and CVXOPT solves what it read. Return the value and x."""
    mosek = pytest.importorskip("mosek")
    with mosek.Task() as task:
        task.readdata(str(path))
        count = task.getnumvar()
        assert task.getnumbarvar() == 0
        assert all(task.getvarbound(j)[0] == mosek.boundkey.fr for j in range(count))
        assert task.getnumcon() == 0  # it reads every row as a conic constraint
        found = {kind: [] for kind in (mosek.domaintype.rplus, mosek.domaintype.rzero, mosek.domaintype.svec_psd_cone)}
        for cone in range(task.getnumacc()):
            rows = np.zeros((task.getaccn(cone), count + 1))
            for row, expression, offset in zip(rows, task.getaccafeidxlist(cone), task.getaccb(cone)):
                _, columns, values = task.getafefrow(expression)
                row[list(columns)], row[-1] = values, task.getafeg(expression) - offset
            found[task.getdomaintype(task.getaccdomain(cone))].append(rows)
        sign = -1 if task.getobjsense() == mosek.objsense.maximize else 1
        cost, constant = np.array(task.getc()), task.getcfix()
    scalars, fixed, triangles = found.values()
    none = np.zeros((0, count + 1))
    rows, fixed, sides = [np.vstack([none, *scalars])], np.vstack([none, *fixed]), []
    for triangle in triangles:
        sides.append(side := int((2 * len(triangle)) ** 0.5))
        block, (i, j) = np.zeros((side, side, count + 1)), np.triu_indices(side)
        block[i, j] = block[j, i] = triangle / np.where(i == j, 1, 2**0.5)[:, None]
        rows.append(block.reshape(-1, count + 1))
    linear, rows = len(rows[0]), np.vstack(rows)
    if not rows[:, :-1].any():
        return constant, np.zeros(count)
    solution = _conic(sign * cost, -rows[:, :-1], rows[:, -1], linear, sides, fixed[:, :-1].copy(), -fixed[:, -1])
    return sign * solution["primal objective"] + constant, np.ravel(solution["x"])
