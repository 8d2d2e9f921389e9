"""Programs written against release 0.1 keep working, and give the results that they gave."""

import json
import re
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import bayesvol as bv
from tests.released import interface, results
from tests.released.manual_model import NGARCH

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "interface.json").read_text())
# Steps between a model's own methods, which no page of the manual named.
NEVER_DOCUMENTED = re.compile(r"\w+\.(columns|residual)")


def test_every_name_takes_the_arguments_that_it_took():
    now = interface.python_names()
    for name, before in RELEASED["python"].items():
        if NEVER_DOCUMENTED.fullmatch(name):
            continue
        assert name in now
        if before is None:
            continue
        by_position = [x[0] for x in before if x[1].startswith("POSITIONAL")]
        assert [x[0] for x in now[name] if x[1].startswith("POSITIONAL")][: len(by_position)] == by_position, name
        optional = {x[0]: x[2] or x[1].startswith("VAR") for x in now[name]}
        assert all(x[0] in optional and (optional[x[0]] or not x[2]) for x in before), name
        assert all(is_optional or key in {x[0] for x in before} for key, is_optional in optional.items()), name


def test_every_command_keeps_its_flags():
    now = interface.flags()
    assert {name: set(flags) - set(now[name]) for name, flags in RELEASED["flags"].items()} == {
        name: set() for name in RELEASED["flags"]
    }


def test_the_manuals_model_passes_the_common_suite_and_takes_the_new_parts():
    params = {"mu": 0.05, "omega": 0.1, "alpha": 0.06, "beta": 0.8, "shift": 0.7}
    regressed = NGARCH(mean="arma(0,1)", variance_exog=["x"], variance_link="additive")
    for model, more in ((NGARCH(), {}), (regressed, {"ma": 0.2, "variance_coef": [0.1]})):
        table = bv.testing.check_model(model, params | more)
        assert table["passed"].all(), table


@pytest.mark.parametrize("name", results.MODELS)
def test_estimates_and_seeded_forecasts_are_the_released_ones(name):
    released = json.loads((HERE / "results.json").read_text())[name]
    for key, value in results.of(results.MODELS[name].with_default_priors("weak")).items():
        assert_allclose(value, released[key], rtol=1e-5, atol=1e-8, err_msg=key)
