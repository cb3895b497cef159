import pytest

from basad_cli.data import store


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="table"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def tiny_store(monkeypatch):
    """Make a small table take many bands, most of them on disk."""
    monkeypatch.setattr(store, "BAND_VALUES", 40)
    monkeypatch.setattr(store, "MEMORY_BYTES", 400)
