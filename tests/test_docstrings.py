"""`help` is enough to use the public names: their docstrings are complete, and their examples run as written."""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import hbscore
import hbscore.plot


def public_members(owner):
    """The methods and properties that hbscore gives a class, without those that it inherits from Python's own."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("hbscore")]
    names = sorted({name for base in ours for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(owner, name) for name in names}
    return {name: member for name, member in members.items() if callable(member) or inspect.isdatadescriptor(member)}


PUBLIC = {name: getattr(hbscore, name) for name in hbscore.__all__}
PUBLIC |= {f"plot.{name}": getattr(hbscore.plot, name) for name in hbscore.plot.__all__}
PUBLIC |= {
    f"{name}.{member_name}": member
    for name, owner in PUBLIC.items()
    if inspect.isclass(owner)
    for member_name, member in public_members(owner).items()
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if callable(thing) and not inspect.isclass(thing)]
WITH_EXAMPLES = [name for name, thing in PUBLIC.items() if ">>>" in (inspect.getdoc(thing) or "")]


def sections(function):
    """The text under each heading of a docstring in Google's style."""
    return dict(re.findall(r"^(\w+):\n((?: .*\n|\n)+)", f"{inspect.getdoc(function)}\n", re.MULTILINE))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_gives_the_arguments_the_result_and_an_example(name):
    signature, found = inspect.signature(PUBLIC[name]), sections(PUBLIC[name])
    described = re.findall(r"^    \*{0,2}(\w+):", found.get("Args", ""), re.MULTILINE)
    arguments = [argument for argument in signature.parameters if argument != "self"]
    faults = [f"{argument} is not under Args" for argument in arguments if argument not in described]
    faults += [f"{argument} is no argument" for argument in described if argument not in arguments]
    if signature.return_annotation not in (None, "None") and not {"Returns", "Yields"} & set(found):
        faults.append("there is no Returns")
    if ">>>" not in found.get("Example", "") + found.get("Examples", ""):
        faults.append("there is no Example")
    assert not faults, "; ".join(faults)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_example(name, tmp_path, monkeypatch):
    """Each starts with no names defined, in a folder that holds only the package, as the top of a checkout does."""
    (tmp_path / "hbscore").symlink_to(Path(hbscore.__file__).parent)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    result = runner.run(example, out=report.append)
    pyplot.close("all")
    assert result.attempted and not result.failed, "".join(report)
