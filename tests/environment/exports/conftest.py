import pytest


@pytest.fixture
def write(tmp_path):
    def call(*lines):
        (tmp_path / "export.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "export.csv"

    return call
