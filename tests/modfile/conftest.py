import pytest


@pytest.fixture
def write(tmp_path):
    """Write m.mod and the .m files beside it, and return its path."""

    def files(model, **functions):
        for name, text in functions.items():
            (tmp_path / f"{name}.m").write_text(text)
        (tmp_path / "m.mod").write_text(model)
        return tmp_path / "m.mod"

    return files
