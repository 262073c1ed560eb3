"""A PyMC model's free variables as one unconstrained vector, by PyMC's own transforms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob import conditional_logp
from pymc.pytensorf import rvs_in_graph
from pytensor.graph import Variable, clone_replace, vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from bayescreen.errors import InputError
from bayescreen.inference.build import declare, random_variables
from bayescreen.inference.graphs import interpret, uncompiled
from bayescreen.priors.domain import Domain
from bayescreen.priors.layout import Layout, labels
from bayescreen.support.arrays import Array

if TYPE_CHECKING:
    from bayescreen.inference.compiler.compiled import Density, Term

Named = dict[str, Array]


class Coordinates:
    """Points are rows of an array. The model has a layout's variables, and may have more."""

    def __init__(self, built: pm.Model, layout: Layout) -> None:
        self.built, self.layout = built, layout
        if discrete := [each.name for each in built.discrete_value_vars]:
            raise InputError(
                f"{discrete[0]} is discrete, so it has no gradient. Sum it out; or use pm.sample, "
                "and then Fit.from_idata."
            )
        self._variables = [built.rvs_to_values[each] for each in built.free_RVs]
        if single := [each.name for each in self._variables if each.dtype != "float64"]:
            raise InputError(
                f"{single[0]} is in single precision, which is too coarse for these likelihoods. "
                'Add it under pytensor.config.change_flags(floatX="float64").'
            )
        with uncompiled():
            shapes = built.eval_rv_shapes()
        self._shapes = [tuple(map(int, shapes[each.name])) for each in self._variables]
        self._ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes], dtype=int)
        self.size = int(self._ends[-1]) if len(self._ends) else 0
        self._terms: dict[tuple[Variable, bool], Term] = {}
        ours = random_variables(layout)
        self.labels: list[str] = []
        for rv, shape in zip(built.free_RVs, self._shapes, strict=True):
            if rv.name in ours:
                self.labels += [layout.labels[slot] for slot in np.ravel(ours[rv.name])]
            else:
                self.labels += labels(
                    rv.name, {str(i): tuple(range(n)) for i, n in enumerate(shape)}
                )

    @classmethod
    def of_priors(cls, layout: Layout) -> Coordinates:
        """Those of a model with no data."""
        with pm.Model(model=None) as built:
            declare(layout)
        return cls(built, layout)

    def posterior(self) -> Density:
        """The model's own log density, which is what NUTS samples: the terms of its `logp`."""
        return self._compiled(self.graphs("posterior"))

    def heights(self) -> Density:
        """The same values, at a third of the cost for large data. Its gradient means nothing."""
        return self._compiled(self.graphs("posterior"), data_gradient=False)

    def likelihood(self) -> Density:
        """The part of it that is not the priors."""
        return self._compiled(self.graphs("likelihood"))

    def graphs(self, part: str) -> list[TensorVariable]:
        """PyMC's graph of each term of the ``"posterior"`` or the ``"likelihood"``."""
        return [*(self._priors if part == "posterior" else ()), self._data]

    @cached_property
    def _factors(self) -> list[TensorVariable]:
        """The priors, and then the rest. Each call of `logp` rewrites the whole model's graph."""
        with uncompiled():
            return [each.sum() for each in self.built.logp(sum=False)]

    @property
    def _priors(self) -> list[TensorVariable]:
        return self._factors[: len(self._variables)]

    @cached_property
    def _data(self) -> TensorVariable:
        return sum(self._factors[len(self._variables) :], pt.constant(0.0, dtype="float64"))

    def _compiled(self, graphs: list[TensorVariable], data_gradient: bool = True) -> Density:
        from bayescreen.inference.compiler.compiled import Density, Term

        places = zip([0, *self._ends[:-1]], self._shapes, strict=True)
        by_variable = dict(zip(self._variables, places, strict=True))
        wanted = [(graph, data_gradient or graph is not self._data) for graph in graphs]
        for graph, gradient in wanted:
            if (graph, gradient) not in self._terms:
                self._terms[graph, gradient] = Term(graph, by_variable, gradient)
        return Density([self._terms[each] for each in wanted], self.size)

    def point(self, x: Array) -> Named:
        """One point as PyMC takes it."""
        return {
            v.name: part[0] for v, part in zip(self._variables, self._split(x[None]), strict=True)
        }

    def function(self, names: Sequence[str]) -> Callable[[Array], Named]:
        """From points to some of the model's variables, on their own scales."""
        with uncompiled():
            function = self._at_points(
                self.built.replace_rvs_by_values([self.built[n] for n in names])
            )
        return lambda x: dict(zip(names, function(x), strict=True))

    def values(self, x: Array) -> Array:
        """The layout's flat vector at each point."""
        return self.layout.join(self._parameters(x), len(x))

    def free(self, x: Array) -> Named:
        """Each free variable at some points."""
        return self._free(x)

    def priors(self) -> Density:
        """The part of the posterior's density that is not the likelihood."""
        return self._compiled(self._priors)

    def interpreted_priors(self, x: Array) -> Array:
        """The values of `priors` at some points, with nothing compiled."""
        with uncompiled():
            return self._at_points([sum(self._priors)])(x)[0]

    def log_priors(self, x: Array) -> Named:
        """Each variable's log prior on its own scale, but for the offsets of pooled groups."""
        offsets = [f"{name}_offset" for name in self.pooled]
        chosen = [each for each in self.built.free_RVs if each.name not in offsets]
        # The model's own `logp` would rewrite the likelihood's graph too.
        upstream = set(ancestors(self.built.free_RVs))
        given = {rv: rv.type() for rv in self.built.basic_RVs if rv in upstream}
        with uncompiled():
            by_value = conditional_logp(given)
            values = self.built.replace_rvs_by_values(list(given))
            graphs = clone_replace(
                [by_value[given[rv]] for rv in chosen],
                dict(zip(given.values(), values, strict=True)),
                rebuild_strict=False,
            )
            terms = self._at_points(graphs)(x)
        return {rv.name: term for rv, term in zip(chosen, terms, strict=True)}

    def log_prior(self, x: Array) -> Array:
        """The sum of `log_priors` at each point."""
        terms = (each.reshape(len(x), -1).sum(axis=1) for each in self.log_priors(x).values())
        return sum(terms, np.zeros(len(x)))

    @property
    def pooled(self) -> list[str]:
        """The layout's variables whose groups are partially pooled."""
        return [name for name, variable in self.layout.variables.items() if variable.pooled]

    @cached_property
    def supports(self) -> list[Domain]:
        """Where each coordinate's variable may lie."""
        ends = self.free(np.tile([[-np.inf], [np.inf]], self.size))
        flat = np.hstack([each.reshape(2, -1) for each in ends.values()])
        if flat.shape[1] != self.size:
            raise InputError("method mle cannot take a variable on a simplex, or the like.")
        return [Domain(float(min(pair)), float(max(pair))) for pair in flat.T]

    def locate(self, free: Mapping[str, Array]) -> Array:
        """The points at which the free variables have these values."""
        built = self.built
        given = [rv.type() for rv in built.free_RVs]
        moved = [
            value if (transform := built.rvs_to_transforms[rv]) is None
            else transform.forward(value, *rv.owner.inputs)
            for rv, value in zip(built.free_RVs, given, strict=True)
        ]  # fmt: skip
        with uncompiled():
            moved = clone_replace(moved, dict(zip(built.free_RVs, given, strict=True)))
            parts = _batched(given, moved)(*(free[rv.name] for rv in built.free_RVs))
        return np.hstack([each.reshape(len(each), -1) for each in parts])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points drawn from the prior."""
        if not self.size:
            return np.empty((count, 0))
        rvs = self.built.free_RVs
        with uncompiled():
            try:
                if any(rvs_in_graph(rv.owner.inputs) for rv in rvs):
                    drawn = pm.draw(rvs, max(count, 2), random_seed=rng, mode="FAST_COMPILE")
                else:
                    many = [change_dist_size(rv, (count,), expand=True) for rv in rvs]
                    drawn = pm.draw(many, random_seed=rng, mode="FAST_COMPILE")
            except NotImplementedError as error:
                raise InputError(
                    f"every variable needs a prior that can be drawn from, not a flat one: {error}"
                ) from None
        free = {rv.name: each[:count] for rv, each in zip(rvs, drawn, strict=True)}
        return np.nan_to_num(self.locate(free), posinf=36, neginf=-36)

    @cached_property
    def _parameters(self) -> Callable[[Array], Named]:
        return self.function([name for name, v in self.layout.variables.items() if not v.fixed])

    @cached_property
    def _free(self) -> Callable[[Array], Named]:
        return self.function([rv.name for rv in self.built.free_RVs])

    def _split(self, x: Array) -> list[Array]:
        parts = zip(np.split(x, self._ends[:-1], axis=1), self._shapes, strict=False)
        return [part.reshape(len(x), *shape) for part, shape in parts]

    def _at_points(self, outputs: Sequence[TensorVariable]) -> Callable[[Array], list[Array]]:
        function = _batched(self._variables, outputs)
        return lambda x: function(*self._split(x))


def _batched(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Callable[..., list[Array]]:
    """Run a graph with a further first axis on every input and output."""
    if not outputs:
        return lambda *arrays: []
    many = [pt.tensor(dtype=each.dtype, shape=(None, *each.type.shape)) for each in inputs]
    vectorised = vectorize_graph(list(outputs), dict(zip(inputs, many, strict=True)))
    function = interpret(many, vectorised)

    def run(*arrays: Array) -> list[Array]:
        pairs = zip(function(*arrays), outputs, strict=True)
        return [
            found if found.ndim > each.ndim else np.repeat(found[None], len(arrays[0]), axis=0)
            for found, each in pairs
        ]

    return run
