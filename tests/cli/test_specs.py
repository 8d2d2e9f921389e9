import pytest

import bayesvol as bv
from bayesvol.models.core.registry import model_classes
from bayesvol.models.core.specs import bundled_specs
from tests.cases import all_cases
from tests.shared_data import shared_file


def test_bundled_specs_load_by_name_and_by_path_and_hide_no_model():
    specs = bundled_specs()
    assert len(specs) > 20 and not set(specs) & set(model_classes())
    for name, path in specs.items():
        assert bv.read_spec(name) == bv.read_spec(path) and bv.read_spec(name).description


def test_a_spec_gives_its_published_likelihood():
    fit = bv.mle(bv.read_spec("fiorentini-garch").model, bv.read_series(shared_file("dem2gbp.csv")))
    assert fit.loglik == pytest.approx(-1106.607881, abs=1e-5)


def test_every_model_is_read_from_its_repr():
    models = [case.model for case in all_cases()]
    models.append(bv.GJR(dist="t", priors={"nu": 6, "beta": bv.Prior("Beta", alpha=20, beta=2)}, start=2.0))
    assert [bv.read_spec(repr(model)).model for model in models] == models


def test_a_spec_builds_on_another_and_changes_come_last(tmp_path):
    (tmp_path / "mine.toml").write_text(
        'model = "smetanina-garch12-t"\n[options]\nmean = "ar1"\n[sampler]\ndraws = 500\n'
        '[priors]\nbeta = "Beta(alpha=20, beta=2)"\nalpha = [0.05, "Uniform(lower=0, upper=0.2)"]\nnu = 5\n'
    )
    spec = bv.read_spec(tmp_path / "mine.toml", ["priors.nu=7", "sampler.chains=2", "stationary=false"])
    priors = {"beta": bv.Prior("Beta", alpha=20, beta=2), "alpha": [0.05, bv.Prior("Uniform", lower=0, upper=0.2)]}
    assert spec.model == bv.GARCH(2, 1, "t", "ar1", priors=priors | {"nu": 7}, stationary=False)
    assert spec.sampler == {"draws": 500, "chains": 2}
    assert bv.read_spec("jointgamma", ["variance=arg", "variance.q=1"]).model == bv.JointGamma(bv.ARG(q=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('modle = "garch"', "Did you mean 'model'"),
        ('model = "garch"\n[sampler]\ndrws = 5', "Did you mean 'draws'"),
        ('model = "garch"\n[priors]\nbeta = "Betta(alpha=2, beta=2)"', "Did you mean 'Beta'"),
        ('model = "garch"\n[priors]\nbeta = "Beta(2, 2)"', "Name the arguments"),
        ('model = "garch"\n[priors]\nbeta = "1 + 1"', "beta"),
        ('model = "garch"\n[options]\np = "two"', "must be a whole number"),
        ('model = "garch"\noptions = 3', "must be a table"),
        ('model = "spec.toml"', "names itself"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(bv.InputError, match=f"spec.toml.*{message}"):
        bv.read_spec(tmp_path / "spec.toml")
