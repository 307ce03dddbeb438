"""The project as a whole: its layers, its public names, and the examples in its docs and notebooks."""

import ast
import re
import shlex
import shutil

import nbformat
import pytest
from helpers import PROBLEMS, ROOT
from matplotlib import pyplot
from nbclient import NotebookClient

import rbdo
from rbdo.cli import main

LAYERS = [
    "cli",
    "present",
    "files",
    "studies",
    "components",
    "fatigue",
    "design",
    "surrogates",
    "reliability",
    "model",
    "evaluation",
    "uncertainty",
    "derivatives",
    "tables",
]


def test_imports_run_one_way_through_the_layers():
    def depth(name):
        return LAYERS.index(name) if name in LAYERS else len(LAYERS)

    front = {ROOT / "rbdo" / name for name in ("__init__.py", "__main__.py", "plot.py")}
    for file in set((ROOT / "rbdo").rglob("*.py")) - front:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("rbdo."):
                assert depth(node.module.split(".")[1]) >= depth(file.relative_to(ROOT).parts[1]), (file, node.module)


@pytest.mark.parametrize("module", [rbdo, rbdo.components, rbdo.plot], ids=lambda module: module.__name__)
def test_public_names_have_an_example(module):
    plain = {"InputError", "SolveError", "RbdoWarning", "Analysis", "Optimum", "Sensitivity", "Estimate"}
    for name in set(module.__all__) - plain:
        if callable(public := getattr(module, name)):
            assert ">>>" in public.__doc__, name


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch, capsys):
    """Python blocks run in order, a TOML block is saved under the name in its first line, and `rbdo` lines run."""
    shutil.copytree(PROBLEMS, tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            (file := tmp_path / block.split()[1]).write_text(block, encoding="utf-8")
            assert rbdo.load(file).limit_states
        for line in block.splitlines() if language == "sh" else ():
            if line.startswith("rbdo ") and "--scheduler" not in line:
                words, _, output = line.partition(" > ")
                capsys.readouterr()
                assert main(shlex.split(words, comments=True)[1:]) == 0, line
                if output:
                    (tmp_path / output.split()[0]).write_text(capsys.readouterr().out, encoding="utf-8")
    pyplot.close("all")
    for link in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("file", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda file: file.stem)
def test_the_notebooks_run_and_are_kept_with_their_plots(file, tmp_path, monkeypatch):
    def plots(notebook):
        return sum("image/png" in each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", ()))

    shutil.copytree(PROBLEMS, tmp_path / "problems")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(file, as_version=4)
    kept = plots(notebook)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path / "notebooks"}}).execute()
    assert plots(notebook) == kept > 0
