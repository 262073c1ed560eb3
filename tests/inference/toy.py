"""Two-parameter models whose shape is known."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import bayescreen as bs
from bayescreen.inference.base import BaseModel
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.quantities import Quantity
from bayescreen.priors.domain import REAL
from bayescreen.priors.layout import Layout, Variable


def normal(a, b):
    return -(((a - 1) / 0.1) ** 2 + ((b - 2) / 0.2) ** 2) / 2


def funnel(a, b):
    return -(b**2) * pt.exp(-2 * a) / 2 - a - a**2 / 2


def two_modes(a, b):
    parts = [np.log(share) - ((a - at) / 0.1) ** 2 / 2 for share, at in ((0.7, 2), (0.3, -2))]
    return pt.logaddexp(*parts) - (b / 0.1) ** 2 / 2


@dataclass(frozen=True)
class Toy(BaseModel, Likelihood):
    shape: str
    kind = title = "toy"
    layout = Layout(Variable(name, REAL, (bs.Prior("Normal", mu=0, sigma=3),)) for name in "ab")

    def observe(self, parameters):
        shapes = {"normal": normal, "funnel": funnel, "two modes": two_modes}
        pm.Potential("shape", shapes[self.shape](**parameters))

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
