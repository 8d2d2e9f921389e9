"""Tells JAX about our operations when PyTensor first compiles for it, so that nothing else has to import JAX."""

import importlib

from pytensor.compile import optdb
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import GraphRewriter


class _LoadJaxForms(GraphRewriter):
    def apply(self, fgraph: FunctionGraph) -> None:
        importlib.import_module("bayesvol.graph.jax_forms")


optdb.register("bayesvol_load_jax_forms", _LoadJaxForms(), "jax", position=-1)
