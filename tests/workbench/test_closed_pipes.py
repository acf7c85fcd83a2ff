"""A reader that leaves costs no file, and a file that cannot be written costs no printed result."""

import io
import os
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import PIPE, run

import pytest

import polytomo as pt
from polytomo.cli.main import main

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PROBLEM, COUNTS = str(EXAMPLES / "disc_problem.json"), str(EXAMPLES / "simulated_pair.csv")
STUDY = [str(EXAMPLES / "study.toml"), "--n", "1e3", "--repeats", "2", "--workers", "1"]
# The words of each command, and the flags that name its files.
COMMANDS = {
    "minimize": ([PROBLEM], [("--certificate", "c.json")]),
    "fit": ([COUNTS], [("--output", "out.json"), ("--certificate", "c.json"), ("--plot", "plot.svg")]),
    "export": ([PROBLEM], [("--output", "a.dat-s"), ("--output", "b.cbf")]),
    "sweep": ([PROBLEM, "--orders", "2"], [("--output", "a.csv"), ("--output", "b.json")]),
    "study": (STUDY, [("--output", "out.json")]),
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def closed_pipe():
    """Closing it raises if anything is left that Python would complain of at exit."""
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as stream:
        yield stream


def command_line(command):
    words, outputs = COMMANDS[command]
    return [command, *words, *(word for pair in outputs for word in pair)]


def files_of(command):
    return {name for _, name in COMMANDS[command][1]}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:constrained_layout")  # from an old matplotlib
@pytest.mark.parametrize("command", COMMANDS)
def test_a_closed_pipe_loses_no_file(command):
    with closed_pipe() as pipe, redirect_stdout(pipe), redirect_stderr(io.StringIO()) as messages:
        code = main(command_line(command))
    assert (code, messages.getvalue()) == (141, "")
    assert set(os.listdir()) == files_of(command)


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["minimize", PROBLEM, "--progress", "--certificate"], "c.json"),
        (["export", COUNTS, "--output"], "a.dat-s"),
        (["study", *STUDY, "--progress", "--output"], "out.json"),
    ],
)
def test_nor_does_one_that_takes_the_notes_and_the_progress(words, name):
    with closed_pipe() as pipe, redirect_stderr(pipe):
        assert main([*words, name]) == 0
    assert os.listdir() == [name]


def refuse_to_write(name, monkeypatch):
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == name:
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize(
    ("command", "name", "result"),
    [
        ("minimize", "c.json", "certified"),
        ("fit", "out.json", "certified"),
        ("export", "b.cbf", "to a.dat-s"),
        ("sweep", "a.csv", "order"),
        ("study", "out.json", "simulated"),
    ],
)
def test_a_file_that_cannot_be_written_loses_no_result(command, name, result, monkeypatch, capsys):
    refuse_to_write(name, monkeypatch)
    code = main(command_line(command))
    out, err = capsys.readouterr()
    assert (code, err) == (2, f"polytomo: error: cannot write {name}: No space left on device\n")
    assert result in out.lower() and name not in out


def test_a_closed_pipe_does_not_hide_that_failure(monkeypatch):
    refuse_to_write("c.json", monkeypatch)
    with closed_pipe() as pipe, redirect_stdout(pipe), redirect_stderr(io.StringIO()) as messages:
        assert main(command_line("minimize")) == 2
    assert "cannot write c.json" in messages.getvalue()


def test_the_process_ends_quietly():
    def ending(*words, unbuffered=""):
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        with closed_pipe() as pipe:
            done = run([sys.executable, "-m", "polytomo", *words], stdout=pipe, stderr=PIPE, env=environment)
        return done.returncode, done.stderr

    assert ending(*command_line("minimize"), unbuffered="1") == (141, b"")
    assert pt.verify("c.json").valid
    assert ending("verify", "c.json") == (141, b"")
    assert ending("--help") == (141, b"")
