"""The command, released scripts, the manual's examples and the notebook."""

import json
import re
import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

import atmgrit
import nbclient
import nbformat
import numpy as np
import pytest
from models import CHECKOUT, output, start


def command(folder, *arguments, code=0):
    done = subprocess.run(
        [Path(sys.executable).with_name("atmgrit"), *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
    )
    assert done.returncode == code, done.stderr
    return done.stdout


def test_the_package_is_typed_and_has_the_version_of_its_command(tmp_path):
    assert (resources.files(atmgrit) / "py.typed").is_file()
    assert atmgrit.__version__ in command(tmp_path, "--version")
    command(tmp_path, "run", "nothing.toml", code=2)


@pytest.mark.parametrize("has_copy", [False, True])
def test_a_released_script_gives_the_same_result(tmp_path, has_copy):
    released = CHECKOUT / "tests/released/python"
    for name in ["model.py", "run.toml"] + ["atmgrit.py"] * has_copy:
        shutil.copy(released / name, tmp_path)
    (tmp_path / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    (tmp_path / "python").chmod(0o755)
    assert json.loads(command(tmp_path, "run", "run.toml", "--out", "out", "--json"))[
        "converged"
    ]
    now, then = (
        np.load(it / "solution.npy") for it in (tmp_path / "out", released / "finished")
    )
    np.testing.assert_allclose(now, then, rtol=0, atol=1e-13)


def test_the_command_can_start_itself_again_for_a_check(tmp_path):
    (tmp_path / "atmgrit.py").write_text("raise SystemExit(1)")
    assert "process" in command(tmp_path, "check", "dahlquist")


def test_the_examples_of_the_manual_run(tmp_path):
    manual = (CHECKOUT / "docs/python.md").read_text()
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert len(examples) > 3
    output(start(tmp_path, "\n".join(examples)))
    command(tmp_path, "report", "out")


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(CHECKOUT / "docs/python.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=100)
    shown = [it for cell in notebook.cells for it in cell.get("outputs", [])]
    assert any("#" * 24 in it.get("text", "") for it in shown)
    assert any("&lt;svg" in it.get("data", {}).get("text/html", "") for it in shown)
