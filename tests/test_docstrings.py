"""The examples in the docstrings give what they show."""

import doctest
import importlib
import pkgutil

import pytest

import sm_frailty as sf

MODULES = [found.name for found in pkgutil.walk_packages(sf.__path__, "sm_frailty.")]


def examples_of(name):
    found = doctest.DocTestFinder().find(importlib.import_module(name))
    return [test for test in found if test.examples]


@pytest.mark.slow
@pytest.mark.usefixtures("close_figures")
@pytest.mark.parametrize("name", [name for name in MODULES if examples_of(name)])
def test_examples(name, tmp_path, monkeypatch):
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in examples_of(name):
        runner.run(test)
        pyplot.close("all")
    assert runner.failures == 0
