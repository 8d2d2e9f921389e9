import dataclasses
import datetime
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from dateutil import tz

import bayesvol as bv
from bayesvol import compat
from bayesvol.fit import storage

SAVED = Path(__file__).parent / "saved"
PARAMS = {"mu": 0.05, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
N = 30
VALUES = np.random.default_rng(1).normal(size=N)


def days(**more):
    return pd.date_range("2021-03-01", periods=N, **more)


def fixed(index=None, name=None):
    return bv.fix(bv.GARCH(), pd.Series(VALUES, index, name=name), PARAMS)


@pytest.fixture
def posterior():
    return bv.load(SAVED / "format1_pymc6.nc")


@pytest.fixture
def path(tmp_path, posterior):
    posterior.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def unseal(path):
    """Leave the file as another program would that had rewritten it."""
    path.write_bytes(path.read_bytes()[:-48])


def rewrite(path, change):
    """Change the record, and give the file a checksum that fits."""
    record, arrays = storage._open(path)
    change(record)
    text = json.dumps(record)
    unseal(path)
    with h5py.File(path, "r+") as file:
        file.attrs.update(bayesvol_fit=text, bayesvol_checksum=storage._checksum(text, arrays))


@pytest.mark.parametrize(
    "index",
    [
        None,
        pd.RangeIndex(10, 10 + 3 * N, 3),
        pd.Index(np.arange(N) ** 2 + 2**60),
        pd.Index(np.arange(N, dtype="uint8")),
        pd.Index(np.linspace(1999, 2001, N), name=("year", 1)),
        pd.Index([f"день {i}" for i in range(N)]),
        *(days(unit=unit) for unit in ("s", "ms", "us", "ns")),
        days(freq="B", name="date"),
        days(freq="ME"),
        days(freq="7ns", unit="ns"),
        pd.date_range("1700-01-01", periods=N, freq="20YS", unit="s"),
        days(tz="UTC"),
        days(tz="America/New_York"),
        pd.date_range("2021-10-30 12:00", periods=N, freq="h", tz="Europe/London"),
        days(tz=datetime.timezone(datetime.timedelta(hours=5, minutes=45))),
        *(pd.period_range("2001-01-05", periods=N, freq=freq) for freq in ("D", "W-WED", "M", "Q-MAR", "Y", "h")),
        pd.timedelta_range("1min", periods=N, freq="5min"),
    ],
    ids=lambda index: str(getattr(index, "dtype", None)),
)
def test_labels_come_back_exactly(index, tmp_path):
    fit = fixed(index)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(bv.load(tmp_path / "fit.nc").data, fit.data, check_exact=True, check_index_type=True)


@pytest.mark.parametrize(
    "index",
    [
        days(freq=pd.offsets.CustomBusinessDay(holidays=["2021-03-10"])),
        days(freq=pd.DateOffset(months=1)),
        days(tz=tz.gettz("Europe/Berlin")),
        days(tz=tz.tzoffset(None, -3600)),
        pd.Index(range(N), dtype="Int64"),
        pd.CategoricalIndex([f"d{i}" for i in range(N)]),
        pd.interval_range(0, N),
        pd.Index([f"d{i}" if i % 2 else i for i in range(N)]),
        pd.Index(days(), dtype="timestamp[us][pyarrow]"),
    ],
    ids=lambda index: str(index.dtype)[:20],
)
def test_unusual_labels_come_back_reading_the_same(index, tmp_path):
    fixed(index).save(tmp_path / "fit.nc")
    assert [*map(str, bv.load(tmp_path / "fit.nc").data.index)] == [*map(str, index)]


@pytest.mark.parametrize("name", [None, 7, ("Close", "^GSPC"), "a/b\0 $x$ 日経"])
def test_names_come_back(name, tmp_path):
    fixed(name=name).save(tmp_path / "fit.nc")
    assert bv.load(tmp_path / "fit.nc").data.name == name


def test_every_field_comes_back(posterior, tmp_path):
    fit = dataclasses.replace(
        posterior,
        problems=("Trouble.",),
        on_bound={"omega >= 0": ["omega"]},
        own_covariance=np.array([[1 / 3, np.nan], [np.inf, 0]]),
        details={"settings": {"seed": 2**100}, "j_statistic": np.float64(1.5)},
    )
    fit.save(tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    for name in ("model", "method", "problems", "on_bound", "details", "versions", "seed", "n_obs"):
        assert getattr(loaded, name) == getattr(fit, name)
    for name in ("draws", "own_covariance", "statistics"):
        np.testing.assert_equal(getattr(loaded, name), getattr(fit, name))
    pd.testing.assert_series_equal(loaded.history, fit.history)
    assert loaded.statistics["diverging"].dtype == bool


@pytest.mark.parametrize("generation", [5, 6])
def test_format_1_opens_from_either_generation(generation):
    fit = bv.load(SAVED / f"format1_pymc{generation}.nc")
    priors = {"beta": bv.Prior("Beta", alpha=20, beta=4), "nu": 8}
    assert fit.model == bv.GJR(p=2, dist="t", priors=priors, default_priors="weak")
    assert fit.versions["pymc"].startswith(str(generation))
    assert (fit.seed, fit.n_obs, len(fit.data), len(fit.history), fit.draws.shape) == (
        7,
        100,
        110,
        20,
        (2, 20, 8),
    )
    assert (fit.data.name, str(fit.data.index[-1])) == ("Δ price", "2021-07-02 16:00:00-04:00")
    # The stored diagnostics were computed from the draws before saving.
    assert fit.summary().loc["omega", "r_hat"] == pytest.approx(fit.details["r_hat"]["omega"])


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("generation", [5, 6])
def test_arviz_opens_the_file(generation, saved_again, path):
    fit = bv.load(released := SAVED / f"format1_pymc{generation}.nc")
    fit.save(path)
    tree = compat.arviz().from_netcdf(path if saved_again else released)
    for group in ("posterior", "sample_stats", "observed_data"):
        for name, variable in fit.idata[group].data_vars.items():
            # Not `equals`, for which pandas 2 holds the same dates to differ in another resolution.
            assert tree[group][name].variable.equals(variable.variable)
            for dimension, labels in variable.coords.items():
                np.testing.assert_array_equal(tree[group][dimension], labels)
    assert tree["sample_stats"]["diverging"].dtype == bool
    assert len(compat.arviz().summary(tree, var_names=["alpha"])) == 2


def test_a_new_process_forecasts_identically(posterior, path):
    code = "import sys, bayesvol as bv; print(bv.load(sys.argv[1]).forecast(5, seed=3).value_at_risk().tolist())"
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert json.loads(printed.stdout) == posterior.forecast(5, seed=3).value_at_risk().tolist()


def test_damage_anywhere_is_refused_or_harmless(posterior, path):
    whole, rng = path.read_bytes(), np.random.default_rng(2)
    for position in rng.integers(len(whole) - 48, size=200):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        with pytest.raises(bv.InputError, match="damaged"):
            bv.load(path)
    for length in (0, 5, 100, len(whole) // 2, len(whole) - 49):
        path.write_bytes(whole[:length])
        with pytest.raises(bv.InputError, match="damaged"):
            bv.load(path)
    path.write_bytes(whole[:-10])
    np.testing.assert_equal(bv.load(path).draws, posterior.draws)


@pytest.mark.parametrize("variable", ["posterior/omega", "observed_data/returns", "constant_data/date"])
def test_edited_values_are_refused(path, variable):
    unseal(path)
    with h5py.File(path, "r+") as file:
        file[variable][0] += 1
    with pytest.raises(bv.InputError, match="changed after saving"):
        bv.load(path)


def test_a_newer_format_asks_for_an_upgrade(posterior, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT", 99)
        posterior.save(path)
    with pytest.raises(bv.InputError, match=r"newer format 99.*Upgrade"):
        bv.load(path)


def test_other_files_are_refused(posterior, tmp_path):
    (tmp_path / "pickled").write_bytes(pickle.dumps(posterior))
    h5py.File(tmp_path / "other.nc", "w").close()
    for name, cause in [
        ("pickled", "not a fit"),
        ("other.nc", "not a fit"),
        ("lost.nc", "no such"),
        ("", "folder"),
    ]:
        with pytest.raises(bv.InputError, match=cause):
            bv.load(tmp_path / name)


def test_a_name_in_the_file_imports_nothing(path, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Model: pass")
    monkeypatch.syspath_prepend(tmp_path)
    rewrite(path, lambda record: record["model"].update(model="planted.Model"))
    with pytest.raises(bv.InputError, match="Unknown model"):
        bv.load(path)
    assert "planted" not in sys.modules


def test_a_link_to_another_file_is_not_followed(path, tmp_path):
    (tmp_path / "other.nc").write_bytes(path.read_bytes())
    unseal(path)
    with h5py.File(path, "r+") as file:
        del file["posterior"]
        file["posterior"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "posterior")
    with pytest.raises(bv.InputError, match="damaged"):
        bv.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record["data"].update(zone="Mars/Olympus"), "time zone"),
        (lambda record: record["data"].update(zone="../../zone"), "damaged"),
        (lambda record: record["model"]["options"].update(p=1), "other parameters"),
        (lambda record: record.pop("method"), "damaged"),
    ],
)
def test_a_record_that_does_not_fit_is_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(bv.InputError, match=message):
        bv.load(path)


def test_a_model_that_would_not_come_back_is_not_saved(tmp_path):
    class GARCH(bv.GARCH):
        pass

    class Hooked(bv.GARCH):
        hook: object = len

    for model, cause in ((GARCH(), "Rename"), (Hooked(), "Options must be")):
        with pytest.raises(bv.InputError, match=cause):
            bv.fix(model, VALUES, PARAMS).save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file(path):
    resource, before = pytest.importorskip("resource"), path.read_bytes()
    fit, limits = fixed(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(OSError, match="File too large"):
            fit.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_an_interrupt_leaves_the_old_file(path, monkeypatch):
    def half(self, content):
        with self.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise KeyboardInterrupt

    before = path.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(KeyboardInterrupt):
        fixed().save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_file_that_arviz_holds_open_can_be_replaced(path):
    with warnings.catch_warnings(action="ignore"):
        held = compat.arviz().from_netcdf(path)
    fixed().save(path)
    assert bv.load(path).method == "fixed"
    assert held["posterior"]["omega"].shape == (2, 20)
