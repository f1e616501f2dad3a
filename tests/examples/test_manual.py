"""Every example in the README and the manual runs, and so does every notebook."""

import re
import runpy
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import jaxre
from jaxre.cli.main import main

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if blocks(page, "(?:python|sh)") and page.name != "api.md"
]


@pytest.mark.filterwarnings("ignore:More than 20 figures")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == 0
    (script := tmp_path / "examples.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path(str(script))
    # The demo has a test of its own.
    for line in re.findall(r"^jaxre (?!demo)(.*)", "".join(blocks(page, "sh")), re.MULTILINE):
        try:
            assert main(shlex.split(line, comments=True)) == 0
        except SystemExit as stop:
            assert stop.code == 0


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = NotebookClient(nbformat.read(path, as_version=4), timeout=600).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


def test_every_public_name_is_in_the_manual():
    documented = re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert set(jaxre.__all__) <= set(documented)
