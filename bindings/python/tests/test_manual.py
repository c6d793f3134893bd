"""The examples in the manual run as shown."""

import doctest
from pathlib import Path

import rulejit


def test_the_manual():
    for results in (
        doctest.testfile(str(Path(__file__).parents[3] / "docs" / "python.md"), module_relative=False),
        doctest.testmod(rulejit),
    ):
        assert results.attempted and not results.failed
