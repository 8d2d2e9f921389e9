"""Our PyTensor operations in JAX. A likelihood runs its `pytensor.scan`, and JAX differentiates that."""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import JAX
from pytensor.graph.basic import Apply
from pytensor.graph.fg import FunctionGraph
from pytensor.link.jax.dispatch import jax_funcify

from bayesvol.errors import InputError
from bayesvol.graph.formula import BayesvolFormula
from bayesvol.graph.likelihood import Kernel
from bayesvol.graph.native.expression import NUMPY_RULES, evaluate, leaves
from bayesvol.graph.panel_op import PanelTotals
from bayesvol.graph.recursion import Recursion
from bayesvol.graph.tensor_ops import KernelGradient, KernelTerms, ScanTerms

_RULES = NUMPY_RULES | {name: getattr(jnp, name) for name in ("sqrt", "abs", "exp", "log", "log1p", "where")}


def _recursion_of(kernel: Kernel) -> Recursion:
    if kernel.recursion is None:
        raise InputError(
            "This model's likelihood has no JAX form: it is a numerical inversion or a sum in native code, and not a"
            " scan. Use nuts_sampler='nutpie' or 'pymc'. ARG has a JAX form, and so has GARG(pseudo=True)."
        )
    return kernel.recursion


@cache
def _scan(recursion: Recursion, n_theta: int, n_data: int, rows: int, n_start: int) -> Callable[..., jax.Array]:
    """Each row's log-density, from theta and the flat data. JAX needs every size to be fixed."""
    theta, columns = pt.tensor(shape=(n_theta,), dtype="float64"), pt.tensor(shape=(n_data,), dtype="float64")
    terms = recursion.scan(theta, columns.reshape((n_data // rows, rows)), n_start)
    graph = FunctionGraph([theta, columns], [terms], clone=True)
    JAX.optimizer.rewrite(graph)
    function = jax_funcify(graph)
    return lambda point, data: function(point, data)[0]


@jax_funcify.register(KernelTerms)
@jax_funcify.register(KernelGradient)
@jax_funcify.register(ScanTerms)
def _likelihood(op: KernelTerms | KernelGradient, node: Apply, **options: object) -> Callable[..., jax.Array]:
    recursion, n_start = _recursion_of(op.kernel), int(node.inputs[2].data)

    def run(theta: jax.Array, data: jax.Array, _: jax.Array, weights: jax.Array) -> jax.Array:
        terms = _scan(recursion, len(theta), len(data), len(weights), n_start)
        return jax.grad(lambda x: terms(x, data) @ weights)(theta) if op.is_gradient else terms(theta, data)

    return run


@jax_funcify.register(PanelTotals)
def _panel(op: PanelTotals, node: Apply, **options: object) -> Callable[..., tuple[jax.Array, jax.Array]]:
    recursion, index = _recursion_of(op.kernel), np.asarray(node.inputs[3].data)
    sizes, groups = np.unique(index[:, 2:], axis=0, return_inverse=True)

    def run(theta: jax.Array, data: jax.Array, weights: jax.Array, _: jax.Array) -> tuple[jax.Array, jax.Array]:
        totals, slopes = jnp.zeros(len(theta)), jnp.zeros(theta.shape)
        for group, (n_data, rows, n_start) in enumerate(sizes.tolist()):  # series of one length run together
            own, terms = np.flatnonzero(groups == group), _scan(recursion, theta.shape[1], n_data, rows, n_start)
            both = jax.vmap(jax.value_and_grad(lambda x, block, counts, terms=terms: terms(x, block) @ counts))
            blocks, counts = data[index[own, :1] + np.arange(n_data)], weights[index[own, 1:2] + np.arange(rows)]
            total, slope = both(theta[own], blocks, counts)
            totals, slopes = totals.at[own].set(total), slopes.at[own].set(slope)
        return totals, slopes

    return run


@jax_funcify.register(BayesvolFormula)
def _formula(op: BayesvolFormula, **options: object) -> Callable[[jax.Array], jax.Array]:
    def run(x: jax.Array) -> jax.Array:
        unknowns = leaves(op.n_inputs)
        values = dict(zip(unknowns, jnp.moveaxis(x, -1, 0), strict=True))
        found = evaluate(op.trace(unknowns), values, lambda name, *args: _RULES[name](*args))
        return jnp.stack([jnp.broadcast_to(value, x.shape[:-1]).astype(float) for value in found], axis=-1)

    return run
