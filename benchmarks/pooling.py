"""Partial pooling

GARCH(1,1) on the FTSE stocks' last 1000 days up to 2014, with the default settings. Compiling is that of a new process
with empty caches, from `bv.pooled_model` to nutpie's compiled model, and the best of three turns counts. The pooled
posterior's time includes such compiling, and that of the separate ones does not.
"""

from tempfile import TemporaryDirectory

from benchmarks.harness import DATA, Row, duration, run_python

_FILE = DATA / "ftse100_closes.csv.gz"
_READ = f"""
import time, nutpie, numpy as np, pandas as pd, pymc, bayesvol as bv
prices = pd.read_csv({str(_FILE)!r}, index_col=0, parse_dates=True)
panel = (100 * np.log(prices[:"2014"].dropna()).diff())[-1000:]
"""
_COMPILE = """
began = time.perf_counter()
nutpie.compile_pymc_model(bv.pooled_model(bv.GARCH(), panel.iloc[:, :{count}], joined=True))
print(time.perf_counter() - began)
"""
_POOLED = """
began = time.perf_counter()
fits = bv.sample_pooled(bv.GARCH(), panel, seed=1, progress=False)
print(time.perf_counter() - began, int(fits.converged))
"""
_SEPARATE = """
bv.sample(bv.GARCH(), panel.iloc[:, 0], seed=0, progress=False)
began = time.perf_counter()
for name in panel:
    bv.sample(bv.GARCH(), panel[name], seed=1, progress=False)
print(time.perf_counter() - began)
"""


def _cold(code: str) -> list[float]:
    with TemporaryDirectory() as folder:
        caches = {
            "BAYESVOL_CACHE_DIR": folder,
            "NUMBA_CACHE_DIR": folder,
            "PYTENSOR_FLAGS": f"base_compiledir={folder}",
        }
        return list(map(float, run_python(_READ + code, **caches).output.split()))


def run() -> list[Row]:
    if not _FILE.exists():
        return [Row("Pooled FTSE stocks", "not measured: their prices are not here")]
    turns = [[_cold(_COMPILE.format(count=count))[0] for count in (2, 64)] for _ in range(3)]
    few, many = map(min, zip(*turns, strict=True))
    (pooled, converged), (separate,) = _cold(_POOLED), _cold(_SEPARATE)
    return [
        Row(
            "Compiling 64 stocks, against 2",
            f"{many / few:.2f} × ({duration(many)} against {duration(few)})",
            "≤ 1 ×",
            many <= few,
        ),
        Row(
            "The pooled posterior of 64 stocks, against their separate ones",
            f"{pooled / separate:.1f} × ({duration(pooled)} against {duration(separate)}), and it"
            f" {'converged' if converged else 'did not converge'}",
            "≤ 10 ×, converged",
            bool(converged) and pooled <= 10 * separate,
        ),
    ]
