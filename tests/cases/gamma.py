import bayesvol as bv
from tests.cases import Case

PLAIN = {"nu": 1.5, "scale": 0.3, "phi": 0.55}
SMOOTHED = {"nu": 2.0, "scale": 0.3, "phi": 0.3, "theta": 0.5}
GENERAL = {"nu": 0.2, "scale": 0.6, "phi": 0.25, "beta": 1.2, "theta": 0.5}
ZEROS = {"xi": 0.6, "scale": 0.8, "phi": 0.3}
EXACT = {"tolerance": 1e-10}

CASES = [
    Case(
        bv.ARG(),
        PLAIN,
        same_as=[
            (bv.ARG(2, 1), PLAIN | {"weight": 0, "theta": 0}),
            (bv.GARG(**EXACT), PLAIN | {"beta": 0, "theta": 0.4}),
        ],
    ),
    Case(
        bv.ARG(p=2, q=2),
        SMOOTHED | {"weight": 0.4, "theta": [0.3, 0.1]},
        same_as=[
            (
                bv.GARG(2, 2, **EXACT),
                SMOOTHED | {"nu": 1.2, "weight": 0.4, "beta": [0.3, 0.1], "theta": [1, 1]},
            )
        ],
    ),
    Case(
        bv.ARG(q=1, zeros=True),
        ZEROS | {"theta": 0.5},
        same_as=[(bv.GARG(zeros=True, **EXACT), ZEROS | {"xi": 0.3, "beta": 0.5, "theta": 1})],
        exact_density=False,
    ),
    Case(
        bv.GARG(),
        GENERAL,
        same_as=[(bv.GARG(2, 2), GENERAL | {"weight": 0, "beta": [1.2, 0], "theta": [0.5, 0.9]})],
        tolerance=1e-6,
    ),
    Case(
        bv.GARG(p=2, q=2),
        GENERAL | {"phi": 0.2, "weight": 0.5, "beta": [1.0, 0.2], "theta": [0.3, 0.9]},
        tolerance=1e-6,
        costly=True,
    ),
    Case(
        bv.GARG(zeros=True),
        ZEROS | {"xi": 0.25, "beta": 0.6, "theta": 0.7},
        tolerance=1e-6,
        exact_density=False,
        costly=True,
    ),
    Case(
        bv.ARG(q=1, extended=True),
        SMOOTHED | {"xi": 0.3},
        same_as=[(bv.GARG(extended=True, **EXACT), SMOOTHED | {"nu": 1.0, "xi": 0.15, "beta": 0.5, "theta": 1})],
        costly=True,
    ),
    Case(bv.GARG(pseudo=True), GENERAL, exact_density=False),
    Case(
        bv.JointGamma(night=1.3),
        GENERAL | {"scale": 6e-5, "risk_price": 4},
        tolerance=1e-6,
        exact_density=False,
        has_units=False,
        costly=True,
    ),
    Case(
        bv.JointGamma(bv.ARG(q=1), leverage=True),
        SMOOTHED | {"scale": 3e-5, "risk_price": 4, "rho": -60},
        tolerance=1e-6,
        exact_density=False,
        has_units=False,
        costly=True,
    ),
]
