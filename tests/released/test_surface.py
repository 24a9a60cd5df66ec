"""A program written against a release goes on working."""

from pathlib import Path

from released.surface import surface


def test_all_that_was_released_is_still_there():
    pins = Path(__file__).parent.glob("*.surface")
    released = {line for pin in pins for line in pin.read_text().splitlines()}
    assert {"command up --rounds = None", "json simulate .records.made"} <= released
    assert sorted(released.difference(surface())) == []
