"""The rules of docs/architecture.md that no linter holds."""

import ast
import importlib
import inspect
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCES = {path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("jaxre/**/*.py")}


def places(is_wrong, paths=SOURCES):
    return [f"{path}:{node.lineno}" for path in paths for node in ast.walk(SOURCES[path]) if is_wrong(node)]


def test_only_the_model_package_reaches_into_a_model():
    outside = [path for path in SOURCES if path.parts[1] != "model"]
    assert outside and not places(lambda node: isinstance(node, ast.Attribute) and node.attr == "_definition", outside)


def test_no_line_assigns_several_values():
    assert not places(
        lambda node: isinstance(node, ast.Assign) and {type(node.targets[0]), type(node.value)} == {ast.Tuple}
    )


def test_all_that_is_public_has_an_example():
    lacking = []
    for path in re.findall(r"^::: (\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.MULTILINE):
        module, _, name = path.rpartition(".")
        item = getattr(importlib.import_module(module), name)
        members = vars(item).items() if inspect.isclass(item) else ()
        methods = [member for key, member in members if inspect.isfunction(member) and not key.startswith("_")]
        lacking += [each.__qualname__ for each in (item, *methods) if ">>>" not in (each.__doc__ or "")]
    assert not lacking
