"""The layers import downward only, and the wheel works away from the checkout."""

import ast
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from polytomo.cli import problem_arguments
from polytomo_compiler.search.options import SPARSITIES
from polytomo_solvers.choice import SOLVERS

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    ("folder", "above"), [("compiler", {"polytomo"}), ("solvers", {"polytomo", "polytomo_compiler"})]
)
def test_imports_point_down(folder, above):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                imported |= {name.split(".")[0] for name in names}
    assert "numpy" in imported and not imported & above


def test_the_wheel_fits_from_another_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = (
        "import sys, polytomo, polytomo_compiler, polytomo_solvers; from polytomo.cli.main import main; "
        "print(polytomo.__file__, polytomo_compiler.__file__, polytomo_solvers.__file__, sep='\\n', file=sys.stderr); "
        "sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "fit", ROOT / "examples" / "simulated_pair.csv", "--json"]
    run = subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True, text=True)
    assert json.loads(run.stdout)["status"] == "certified"
    assert [Path(line).is_relative_to(tmp_path.resolve()) for line in run.stderr.splitlines()] == [True] * 3


def test_the_command_line_offers_the_compilers_choices():
    """It repeats them, since importing them would load NumPy before `--help` is printed."""
    assert (SPARSITIES, ("auto", *SOLVERS)) == (problem_arguments.SPARSITIES, problem_arguments.SOLVERS)
