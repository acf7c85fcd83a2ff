"""The wheel works away from the checkout."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

from polytomo.cli import problem_arguments
from polytomo_compiler.search.options import SPARSITIES
from polytomo_solvers.choice import SOLVERS

ROOT = Path(__file__).resolve().parents[1]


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
