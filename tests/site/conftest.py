import pytest

from dcem_core import parse_scenario


@pytest.fixture
def read(tmp_path):
    def read(content, sink=None, saved_as="utf-8", version=1, **site_format):
        data = content if isinstance(content, bytes) else content.encode(saved_as)
        (tmp_path / "site.csv").write_bytes(data)
        keys = {
            "version": version,
            "sink": sink,
            "sensors": {"file": "site.csv", "format": site_format},
        }
        return parse_scenario(keys, tmp_path)

    return read
