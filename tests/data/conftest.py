import pytest

import jaxre


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read that."""

    def run(content, name="d.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return jaxre.read_data(tmp_path / name, **options)

    return run
