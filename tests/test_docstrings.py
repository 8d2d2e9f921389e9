"""The examples in the public docstrings run, and each model names a source that the bibliography has."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

EXPORTED = {name: getattr(bv, name) for name in bv.__all__}
MODELS = [x for x in EXPORTED.values() if inspect.isclass(x) and issubclass(x, bv.Model) and not inspect.isabstract(x)]
BIBLIOGRAPHY = Path(__file__).parents[1] / "docs" / "bibliography.md"


class ShownOutputOnly(doctest.OutputChecker):
    """A line that shows no output, such as a long table, need only run."""

    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


def examples():
    public = {name: x for name, x in EXPORTED.items() if not inspect.ismodule(x)}
    for name, module in EXPORTED.items():
        if inspect.ismodule(module):
            members = inspect.getmembers(module, callable)
            public |= {f"{name}.{key}": x for key, x in members if key in getattr(module, "__all__", [key])}
    finder = doctest.DocTestFinder()
    return [found for name, x in public.items() for found in finder.find(x, name, globs={}) if found.examples]


@pytest.mark.filterwarnings("ignore::bayesvol.errors.BayesvolWarning")
@pytest.mark.parametrize("example", examples(), ids=lambda example: example.name)
def test_the_example_runs_and_prints_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.globs = {"bv": bv, "np": np, "pd": pd}
    report = []
    runner = doctest.DocTestRunner(ShownOutputOnly(), verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_a_model_has_an_example_and_prints_a_source_from_the_bibliography(model):
    assert ">>> " in model.__doc__
    assert model.source
    assert f"Source: {model.source}" in str(model())
    entries = re.findall(r"^- (\w[\w-]+)(.*)", BIBLIOGRAPHY.read_text(encoding="utf-8"), re.MULTILINE)
    cited = [rest for first_author, rest in entries if first_author in model.source]
    assert cited
    for year in re.findall(r"\b(?:19|20)\d\d\b", model.source):
        assert any(f"({year})" in rest for rest in cited)


def test_a_users_subclass_does_not_claim_its_parents_source():
    class UncitedGARCH(bv.GARCH):
        pass

    class CitedGARCH(bv.GARCH):
        source = "Engle (1982)"

    assert "Source" not in str(UncitedGARCH())
    assert "Source: Engle (1982)" in str(CitedGARCH())
