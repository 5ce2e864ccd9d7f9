"""The examples of the classes that `matrix` and `divergence` return, which are not among the public names."""

import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize("name", ["model.dynamics.matrix", "results.divergences"])
def test_examples_are_true(name):
    result = doctest.testmod(import_module(f"hbscore.{name}"))
    assert result.attempted and not result.failed
