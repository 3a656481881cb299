import pytest

from phy import load_channel


@pytest.fixture
def save(tmp_path):
    def write(content, name="h.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def load(save):
    def read(content, name="h.csv", variable=None, **options):
        return load_channel(save(content, name), variable, **options)

    return read
