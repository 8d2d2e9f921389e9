"""Models of returns

One value and gradient on the 5030 S&P 500 returns, against GARCH(1,1) with the same innovations, and on those returns
repeated ten times.
"""

import numpy as np

import bayesvol as bv
from benchmarks.harness import Row, best_times, duration, gradient_of

_PLAIN = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
_KERNEL = {"mu": 0.05, "omega": 0.15, "alpha": 0.12, "decay": 1.3, "gamma": -0.05}
_SHAPES = {"normal": {}, "t": {"nu": 7.0}, "skewt": {"nu": 7.0, "skew": -0.1}}
_NEAR, _KERNELS, _TENFOLD = 4, 20, 14


def _cases(dist: str) -> list[tuple[bv.Model, dict[str, float], int]]:
    square = {"quad": 0.1, "shift": 0.5}
    cases = [
        (bv.QGARCH(dist=dist), _PLAIN | {"gamma": -0.1}, _NEAR),
        (bv.APARCH(dist=dist), _PLAIN | {"gamma": 0.5, "delta": 1.3}, _NEAR),
        (bv.EGARCH(dist=dist), {"mu": 0.05, "omega": 0.0, "alpha": 0.13, "gamma": -0.15, "beta": 0.97}, _NEAR),
        (bv.PowerKernel(dist=dist), _KERNEL, _KERNELS),
        (bv.PowerKernel(separate_decay=True, dist=dist), _KERNEL | {"gamma_decay": 1.5}, _KERNELS),
        (bv.PowerKernel(quadratic=True, dist=dist), _KERNEL | square, _KERNELS),
    ]
    gumbel = (bv.GumbelGARCH(tail="left", mean="constant"), _PLAIN, _NEAR)
    return [*cases, gumbel] if dist == "normal" else cases


def run() -> list[Row]:
    rows, returns = [], bv.datasets.sp500().to_numpy()
    for dist, shape in _SHAPES.items():
        peer = gradient_of(bv.fix(bv.GARCH(dist=dist), returns, _PLAIN | shape))
        for model, params, most in _cases(dist):
            calls = [gradient_of(bv.fix(model, x, params | shape)) for x in (returns, np.tile(returns, 10))]
            garch, short, long = best_times(peer, *calls, rounds=15, seconds=0.01)
            rows.append(
                Row(
                    f"{model.name}: one gradient, 5030 returns",
                    f"{duration(short)}, {short / garch:.1f} × GARCH(1,1); 10 × the length costs {long / short:.1f} ×",
                    f"≤ {most} ×; ≤ {_TENFOLD} ×",
                    short <= most * garch and long <= _TENFOLD * short,
                )
            )
    return rows
