"""Programs written against an earlier release keep working. test_examples.py checks the promised outputs."""

import doctest
import inspect

import pytest

from tests.release import surface

PUBLIC = surface.public_objects()


def test_every_public_name_keeps_its_members_and_arguments():
    assert surface.lost(surface.promised("names"), surface.names()) == []


def test_no_new_argument_is_required():
    present = surface.names()
    for name, promised in surface.promised("names").items():
        added = {key for key in present[name] if key.isidentifier()} - set(promised)
        assert {f"{key}=" for key in added} <= set(present[name]), name


def test_every_command_keeps_its_flags():
    assert surface.lost(surface.promised("commands"), surface.commands()) == []


def test_a_loss_is_seen():
    assert surface.lost({"kept": ["a", "b@1"], "gone": []}, {"kept": ["a", "b@2", "c"]}) == ["gone", "kept: b@1"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_with_an_example_that_runs(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing):
        assert "Parameters\n---" in text
        assert "Returns\n---" in text
    members = [member for _, member in vars(thing).items() if inspect.isfunction(member)]
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for owner in [thing, *members] if inspect.isclass(thing) else [thing]:
        runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(owner) or "", {}, name, None, 0))
    assert runner.tries > 0
    assert runner.failures == 0
