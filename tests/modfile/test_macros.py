from pathlib import Path

import pytest

import jaxre
from jaxre import JaxreError
from jaxre.modfile.macros import expand


def expanded(text, **defines):
    lines, _, error = expand(text, Path("m.mod"), defines)
    if error:
        raise error
    return " ".join(lines).strip()


@pytest.mark.parametrize(("expression", "text"), [
    ("1 + 2*3^2 - -1", "20"), ("7/2", "3.5"), ("1:3", "[1, 2, 3]"), ("5:-2:1", "[5, 3, 1]"), ('"a" + "b"', "ab"),
    ("[1, 2] + [3] - [1]", "[2, 3]"), ("[1, 2] | [2, 3]", "[1, 2, 3]"), ("[1, 2] & [2, 3]", "[2]"),
    ('[1, 2] * ["a"]', "[(1, a), (2, a)]"), ("length([1, 2]^3)", "8"), ('"abcd"[2:3]', "bc"), ("[4, 5, 6][2]", "5"),
    ("2 in 1:3 && !(1 > 2)", "true"), ("[i^2 for i in 1:4 when mod(i, 2) == 0]", "[4, 16]"), ("[i in 1:4 when i > 2]", "[3, 4]"),
    ("[a + b for (a, b) in [(1, 2)]]", "[3]"), ('(string) 3 + "x"', "3x"), ('(real) "2.5"', "2.5"), ("defined(zz) || isempty([])", "true"),
    ("sum(1:4) + max(1, 2) + floor(1.5)", "13"),
])  # fmt: skip
def test_expressions(expression, text):
    assert expanded(f"@{{{expression}}}") == text


def test_directives():
    text = """@#define double(x) = 2*x
@#ifndef n
  @#define n = 1 // by default
@#endif
@#for (name, k) in ["a", "b"] * \\\\
    [n] when name != "c"
@# if k == 1
one_@{name}
@# elseif k == 2
two_@{double(k)}
@# else
many
@# endif
@#endfor"""
    assert [expanded(text), expanded(text, n=2), expanded(text, n="1 + 2")] == [
        "one_a one_b",
        "two_4 two_4",
        "many many",
    ]


def test_errors_point_into_the_included_file(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "law.inc").write_text("\n@#for k in 1:2\ny@{k} = @{source};\n@#endfor")
    (tmp_path / "m.mod").write_text('var y1 y2; varexo e;\n@#includepath "parts"\nmodel;\n@#include "law.inc"\nend;')
    assert jaxre.load(tmp_path / "m.mod", {"source": "e"}).variables == ("y1", "y2")
    with pytest.raises(JaxreError, match="law.inc:3: 'f' is not declared"):
        jaxre.load(tmp_path / "m.mod", {"source": '"f"'})
    (tmp_path / "parts" / "law.inc").write_text('@#include "../m.mod"')
    with pytest.raises(JaxreError, match="cycle: m.mod -> law.inc -> m.mod"):
        jaxre.load(tmp_path / "m.mod")


@pytest.mark.parametrize(("text", "message"), [
    ("\n@#if 1\nx", "m.mod:2: This @#if is never closed"),
    ("@#endfor", "no block to belong to"),
    ("@#defin a = 1", "Did you mean 'define'"),
    ("@#define count = 1\n@{cuont}", "Did you mean 'count'"),
    ('@{1 + "a"}', "do not suit"),
    ('@#error "too few"', "stops itself: too few"),
    ('@#include "absent.mod"', "no such file"),
    ("@#define f(x) = f(x)\n@{f(1)}", "calls itself"),
    ("@{1:1e12}", "limit"),
    ("@#for i in 1:2000\n@#for j in 1:2000\nx\n@#endfor\n@#endfor", "limit"),
    ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "limit"),
    ("@#if 1\n" * 60 + "x\n" + "@#endif\n" * 60, "nested deeper"),
])  # fmt: skip
def test_mistakes_and_limits(text, message):
    with pytest.raises(JaxreError, match=message):
        expanded(text)
