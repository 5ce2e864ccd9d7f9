"""The examples in the docstrings of the model's public names print what they say."""

import doctest
from importlib import import_module

import pytest

MODULES = "model.direct model.forward model.mixture model.dynamics.matrix api.column_scores results.divergences"


@pytest.mark.parametrize("name", MODULES.split())
def test_examples_are_true(name):
    result = doctest.testmod(import_module(f"hbscore.{name}"))
    assert result.attempted and not result.failed
