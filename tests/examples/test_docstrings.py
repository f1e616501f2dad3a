"""Every example in a docstring gives what it shows, with the names that the API page sets up."""

import doctest
import functools
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import jaxre

PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
FOR_ALL, FOR_ESTIMATION = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
MODULES = [found.name for found in pkgutil.walk_packages(jaxre.__path__, "jaxre.") if "__main__" not in found.name]
EXAMPLES = [
    test for name in MODULES for test in doctest.DocTestFinder().find(importlib.import_module(name)) if test.examples
]


@functools.cache
def names(with_result):
    found = dict(names(False)) if with_result else {}
    exec(FOR_ESTIMATION if with_result else FOR_ALL, found)
    return found


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name)
def test_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test.globs = dict(names(any(re.search(r"\bresult\b", example.source) for example in test.examples)))
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(test).failed
