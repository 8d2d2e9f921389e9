import bayesvol as bv
from tests.cases import Case

PLAIN = {"mu": 0.05, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
REAL_TIME = PLAIN | {"phi": 0.1}
SIDES = {"mu": 0.05, "omega": 0.1, "beta": 0.8}

CASES = [
    Case(
        bv.GARCH(),
        PLAIN,
        same_as=[
            (bv.GARCH(2, 3), PLAIN | {"alpha": [0.1, 0], "beta": [0.8, 0, 0]}),
            (bv.GARCH(mean="ar1"), PLAIN | {"ar": 0}),
            (bv.GJR(), PLAIN | {"gamma": 0}),
            (bv.RTGARCH(), PLAIN | {"phi": 0}),
        ],
    ),
    Case(
        bv.GARCH(p=2, q=0, mean="zero"),
        {"omega": 0.5, "alpha": [0.2, 0.1]},
        same_as=[(bv.GARCH(2, 1), {"mu": 0, "omega": 0.5, "alpha": [0.2, 0.1], "beta": 0})],
    ),
    Case(
        bv.GARCH(2, 2, dist="t", mean="ar1"),
        {"mu": 0.05, "ar": 0.3, "omega": 0.1, "alpha": [0.04, 0.08], "beta": [0.5, 0.25], "nu": 10},
    ),
    Case(bv.GJR(dist="skewt"), PLAIN | {"alpha": 0.04, "gamma": 0.12, "nu": 10, "skew": -0.3}),
    Case(
        bv.GJR(dist="t"),
        PLAIN | {"gamma": -0.05, "nu": 10},
        same_as=[(bv.GJR(dist="skewt"), PLAIN | {"gamma": -0.05, "nu": 10, "skew": 0})],
    ),
    Case(
        bv.RTGARCH(),
        REAL_TIME,
        same_as=[
            (
                bv.RTGARCH(True, True),
                SIDES | {"alpha_pos": 0.1, "alpha_neg": 0.1, "phi_pos": 0.1, "phi_neg": 0.1},
            ),
        ],
    ),
    Case(bv.RTGARCH(leverage=True, mean="ar1"), PLAIN | {"ar": -0.2, "phi_pos": 0.02, "phi_neg": 0.15}),
    Case(
        bv.RTGARCH(leverage=True, feedback=True, dist="t"),
        SIDES | {"alpha_pos": 0.03, "alpha_neg": 0.12, "phi_pos": 0.01, "phi_neg": 0.05, "nu": 25},
    ),
]
