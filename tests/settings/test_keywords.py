"""The keywords that type checkers and `help` see, against the groups of settings that check them at run time."""

import inspect
import sys
from dataclasses import fields
from pathlib import Path
from typing import Literal, get_args, get_origin, is_typeddict

import pytest

import hbscore
import hbscore.plot
from hbscore.settings import config, keywords

DECLARED = {field.name: field for group in config.GROUPS for field in fields(group)}
KEYWORDS = [each for each in vars(keywords).values() if is_typeddict(each)]
PUBLIC = [
    *(getattr(module, name) for module in (hbscore, hbscore.plot) for name in module.__all__),
    hbscore.Hits.filter,
]
TAKING_SETTINGS = [each for each in PUBLIC if inspect.isfunction(each) and "settings" in each.__annotations__]


def choices(kind):
    return set(get_args(kind)) if get_origin(kind) is Literal else set().union(*map(choices, get_args(kind)))


def test_every_setting_is_a_keyword_and_every_keyword_a_setting():
    # `k` is a named argument of `fit`.
    assert {name for each in KEYWORDS for name in each.__annotations__} | {"k"} == set(DECLARED)


@pytest.mark.parametrize("group", KEYWORDS, ids=lambda group: group.__name__)
def test_keywords_are_optional_and_have_the_choices_of_their_settings(group):
    assert not group.__required_keys__
    for name, kind in group.__annotations__.items():
        assert type(None) in get_args(kind), name
        assert choices(kind) == choices(DECLARED[name].type), name


class Accepted(Exception):
    """Ends a call once its settings have been resolved."""


@pytest.mark.parametrize("function", TAKING_SETTINGS, ids=lambda function: function.__qualname__)
def test_a_function_accepts_every_keyword_of_its_signature(function, families, tmp_path, monkeypatch):
    """The call goes as far as the `resolve` that is given all the keywords, which refuses any that it does not know."""
    parameters = inspect.signature(function).parameters
    settings = dict.fromkeys(get_args(function.__annotations__["settings"])[0].__annotations__)
    resolve = config.resolve

    def resolve_and_stop(path, given, *groups):
        resolved = resolve(path, given, *groups)
        if settings.keys() <= given.keys():
            raise Accepted
        return resolved

    for name, module in list(sys.modules.items()):
        if name.startswith("hbscore.") and getattr(module, "resolve", None) is resolve:
            monkeypatch.setattr(module, "resolve", resolve_and_stop)
    required = {name: families / "HTH.a3m" for name, each in parameters.items() if each.default is each.empty}
    if "output" in parameters:
        required["output"] = tmp_path / "out"
    if "self" in parameters:
        required["self"] = hbscore.merge([Path(__file__).parents[1] / "promises/format_1/hits.shard"])
    assert settings and settings.keys() <= parameters.keys()
    with pytest.raises(Accepted):
        function(**required, **settings)
