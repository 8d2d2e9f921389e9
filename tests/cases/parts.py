import bayesvol as bv
from tests.cases import Case

PLAIN = {"mu": 0.05, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
ADDED = {"variance_exog": ["v"], "variance_link": "additive"}
BOTH = {"mean_exog": ["a", "b"], "variance_exog": ["b"]}
EFFECTS = {"mean_coef": [0.3, -0.2], "variance_coef": [0.5]}
KERNEL = {"mu": 0.05, "omega": 0.5, "alpha": 0.2, "decay": 1.8, "gamma": -0.15}

CASES = [
    Case(
        bv.GJR(dist="ged", mean="arma(1,1)", **BOTH),
        PLAIN | EFFECTS | {"alpha": 0.04, "gamma": 0.1, "ar": 0.6, "ma": -0.3, "nu": 1.5},
    ),
    Case(
        bv.GJR(dist="jsu", mean="arma(2,0)", mean_exog=["a"], **ADDED),
        PLAIN
        | {
            "alpha": 0.04,
            "gamma": 0.1,
            "ar": [0.2, -0.1],
            "mean_coef": [0.3],
            "variance_coef": [0.2],
            "nu": 2.5,
            "skew": -0.5,
        },
    ),
    Case(
        bv.GARCH(dist="ged"),
        PLAIN | {"nu": 2},
        same_as=[(bv.GARCH(), PLAIN), (bv.GARCH(**ADDED), PLAIN | {"variance_coef": [0]})],
    ),
    Case(bv.QGARCH(mean="arma(0,2)", in_mean="volatility"), PLAIN | {"gamma": -0.1, "ma": [0.3, 0.2], "premium": 0.3}),
    Case(
        bv.RTGARCH(True, dist="ged", mean="ar1", **BOTH),
        PLAIN | EFFECTS | {"ar": 0.2, "phi_pos": 0.02, "phi_neg": 0.1, "nu": 1.8},
        costly=True,
    ),
    Case(bv.RTGARCH(in_mean="variance", **ADDED), PLAIN | {"phi": 0.1, "premium": 0.1, "variance_coef": [0.2]}),
    Case(
        bv.GumbelGARCH(mean="arma(1,1)", in_mean="variance", **BOTH),
        PLAIN | EFFECTS | {"beta": 0.7, "ar": 0.5, "ma": 0.2, "premium": 0.1},
        costly=True,
    ),
    Case(
        bv.EGARCH(dist="ged", **ADDED),
        {"mu": 0.05, "omega": 0.02, "alpha": 0.2, "gamma": -0.1, "beta": 0.9, "variance_coef": [-0.1], "nu": 1.5},
    ),
    Case(
        bv.APARCH(dist="jsu", **BOTH),
        PLAIN | EFFECTS | {"gamma": 0.4, "delta": 1.4, "nu": 2.5, "skew": -0.3},
        costly=True,
    ),
    Case(bv.PowerKernel(mean_exog=["a"], **ADDED), KERNEL | {"mean_coef": [0.3], "variance_coef": [0.4]}, costly=True),
]
