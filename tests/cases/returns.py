import bayesvol as bv
from tests.cases import Case

PLAIN = {"mu": 0.05, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
KERNEL = {"mu": 0.05, "omega": 0.5, "alpha": 0.2, "decay": 1.8, "gamma": -0.15}

CASES = [
    Case(bv.QGARCH(dist="t"), PLAIN | {"gamma": -0.1, "nu": 10}),
    Case(bv.GumbelGARCH(), {"omega": 0.2, "alpha": 0.1, "beta": 0.7}),
    Case(
        bv.GumbelGARCH(2, 1, tail="left", mean="constant"),
        {"mu": 0.4, "omega": 0.2, "alpha": [0.05, 0.08], "beta": 0.6},
    ),
    Case(bv.APARCH(), PLAIN | {"gamma": 0.4, "delta": 1.4}),
    Case(
        bv.APARCH(2, 1, dist="skewt", mean="zero"),
        {"omega": 0.1, "alpha": [0.08, 0.08], "gamma": [0.5, 0.2], "beta": 0.7, "delta": 1.5}
        | {"nu": 10, "skew": -0.3},
        costly=True,
    ),
    Case(bv.EGARCH(), {"mu": 0.05, "omega": 0.02, "alpha": 0.2, "gamma": -0.1, "beta": 0.9}),
    Case(
        bv.PowerKernel(),
        KERNEL,
        same_as=[(bv.PowerKernel(True, True), KERNEL | {"gamma_decay": 1.8, "quad": 0, "shift": 0.3})],
    ),
    Case(
        bv.PowerKernel(quadratic=True, separate_decay=True),
        KERNEL | {"alpha": 0.1, "gamma_decay": 2.5, "quad": 0.1, "shift": 0.8},
        n=3000,
        costly=True,
    ),
]
