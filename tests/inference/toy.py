"""Two-parameter models whose shape is known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

import bayescreen as bs
from bayescreen.inference.base import BaseModel
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.quantities import Quantity
from bayescreen.priors.domain import REAL
from bayescreen.priors.layout import Layout, Variable


def normal(x):
    z = (x - [1, 2]) / [0.1, 0.2]
    return -z @ z / 2, -z / [0.1, 0.2]


def funnel(x):
    return -(x[1] ** 2) * np.exp(-2 * x[0]) / 2 - x[0] - x[0] ** 2 / 2, np.array(
        [x[1] ** 2 * np.exp(-2 * x[0]) - 1 - x[0], -x[1] * np.exp(-2 * x[0])]
    )


def two_modes(x):
    z = (x - np.array([[2, 0], [-2, 0]])) / 0.1
    parts = np.log([0.7, 0.3]) - (z**2).sum(axis=1) / 2
    return logsumexp(parts), -softmax(parts) @ z / 0.1


@dataclass(frozen=True)
class Toy(BaseModel, Likelihood):
    shape: str
    kind = title = "toy"
    layout = Layout(Variable(name, REAL, (bs.Prior("Normal", mu=0, sigma=3),)) for name in "ab")

    def __call__(self, values):
        return {"normal": normal, "funnel": funnel, "two modes": two_modes}[self.shape](values)

    def prepare(self, data):
        return ()

    def likelihood(self, data):
        return self

    def derived(self, values):
        return [Quantity("sum", values["a"] + values["b"])]

    def to_dict(self):
        return {"shape": self.shape}

    @classmethod
    def from_dict(cls, table):
        return cls(**table)
