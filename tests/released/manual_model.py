"""The model of its own that the manual of release 0.1 shows."""

import bayesvol as bv


class NGARCH(bv.ReturnsModel):
    """h[t] = omega + alpha (e[t-1] - shift sqrt(h[t-1]))² + beta h[t-1]."""

    dist: str = "normal"
    mean: str = "constant"

    def variance_parameters(self):
        weak = bv.Prior("HalfNormal", sigma=1)
        return [
            bv.Parameter("omega", weak, guess=0.03, power=2),  # in squared units
            bv.Parameter("alpha", weak, guess=0.07),
            bv.Parameter("beta", weak, guess=0.85),
            # Placed first, since persistence is not linear in it.
            bv.Parameter("shift", bv.Prior("Normal", sigma=2), guess=0.5, lower=-float("inf"), stage=-1),
        ]

    def variance_equation(self):
        return "h[t] = omega + alpha (e[t-1] - shift sqrt(h[t-1]))² + beta h[t-1]"

    def persistence(self, p):
        return p["alpha"] * (1 + p["shift"] ** 2) + p["beta"]

    def initial_state(self, p, start):
        return [p["omega"] + self.persistence(p) * start[0]]

    def step(self, p, state, e):
        return [p["omega"] + p["alpha"] * (e - p["shift"] * bv.ops.sqrt(state[0])) ** 2 + p["beta"] * state[0]]

    def long_run_square(self, p):
        return bv.ops.where(self.persistence(p) < 1, p["omega"] / (1 - self.persistence(p)), float("inf"))
