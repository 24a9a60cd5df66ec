import pytest

from dcem_core import parse_scenario


@pytest.fixture
def read_file(tmp_path):
    def read_file(name, sink=None, version=1, **site_format):
        keys = {"version": version, "sink": sink, "sensors": {"file": name, "format": site_format}}
        return parse_scenario(keys, tmp_path)

    return read_file


@pytest.fixture
def read(tmp_path, read_file):
    def read(content, sink=None, saved_as="utf-8", version=1, **site_format):
        data = content if isinstance(content, bytes) else content.encode(saved_as)
        (tmp_path / "site.csv").write_bytes(data)
        return read_file("site.csv", sink, version, **site_format)

    return read
