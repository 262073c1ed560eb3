"""The chance of being in a stage of exponential length, at a time u (Lange and colleagues 2024).

    G(u) = ∫₀ᵘ exp(−(u − s) / μ) dE(s),   which solves   G = E − ∫₀ᵘ G / μ

E is the chance of having entered the stage and μ its mean. The second form is solved cell by cell,
by collocation at a mesh's nodes, which stays stable however short the stage is. A chain of stages
is solved one after another, so two of them may have the same mean.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from bayescreen.quadrature.mesh import LAG_DEGREE, Mesh, gauss, lagrange, lobatto
from bayescreen.quadrature.op import Integral, Numbers
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel


class Collocation(NamedTuple):
    """The cells' widths, and the matrix A that integrates over a unit cell, as V diag(λ) V⁻¹.

    The real and the imaginary parts are on the first axis. Conjugate roots give conjugate terms, so
    one of each pair is kept, with its vector doubled.
    """

    widths: Array
    roots: Array
    vectors: Array
    inverse: Array


def exponential_stage(mesh: Mesh, entered: Numbers, mean: Numbers) -> Numbers:
    """G at a lag mesh's nodes, from E there and μ in years. Each has a row for each curve."""
    assert mesh.degree == LAG_DEGREE  # the kernels are unrolled for it
    return _integral(Collocation(mesh.widths, *_unit_cell()), entered, mean)


@cache
def _unit_cell() -> list[Array]:
    nodes, (points, weights) = lobatto(LAG_DEGREE + 1)[1:], gauss(LAG_DEGREE)
    integrals = np.array([end * weights @ lagrange(nodes, end * points) for end in nodes])
    roots, vectors = np.linalg.eig(integrals)
    kept, doubled = roots.imag >= 0, vectors * (1 + (roots.imag > 0))
    parts = roots[kept], doubled[:, kept], np.linalg.inv(vectors)[kept]
    return [np.ascontiguousarray([each.real, each.imag]) for each in parts]


@kernel
def _solve(roots: Array, first: Array, last: Array, z: float, given: Array, out: Array) -> None:
    """out = the real part of last diag(1 / (1 + z λ)) first given."""
    for j in range(LAG_DEGREE):
        out[j] = 0.0
    for k in range((LAG_DEGREE + 1) // 2):
        real = imaginary = 0.0
        for j in range(LAG_DEGREE):
            real += first[0, k, j] * given[j]
            imaginary += first[1, k, j] * given[j]
        a, b = 1 + z * roots[0, k], z * roots[1, k]
        scale = 1 / (a * a + b * b)
        real, imaginary = (real * a + imaginary * b) * scale, (imaginary * a - real * b) * scale
        for j in range(LAG_DEGREE):
            out[j] += last[0, j, k] * real - last[1, j, k] * imaginary


@kernel
def _forward(plan: Collocation, entered: Array, mean: Array) -> tuple[Array, Array]:
    inside, given = np.zeros(entered.shape), np.empty(LAG_DEGREE)
    for row in range(len(entered)):
        inside[row, 0] = entered[row, 0]
        for cell in range(len(plan.widths)):
            start = cell * LAG_DEGREE
            for j in range(LAG_DEGREE):
                given[j] = inside[row, start] + (entered[row, start + 1 + j] - entered[row, start])
            in_cell = inside[row, start + 1 : start + 1 + LAG_DEGREE]
            z = plan.widths[cell] / mean[row]
            _solve(plan.roots, plan.inverse, plan.vectors, z, given, in_cell)
    return inside, inside.copy()  # the second for the adjoint


@kernel
def _backward(
    plan: Collocation, entered: Array, mean: Array, inside: Array, adjoint: Array
) -> tuple[Array, Array]:
    first, last = plan.vectors.transpose(0, 2, 1).copy(), plan.inverse.transpose(0, 2, 1).copy()
    by_inside, by_entered, by_mean = adjoint.copy(), np.zeros(entered.shape), np.zeros(len(mean))
    by_given = np.empty(LAG_DEGREE)
    for row in range(len(entered)):
        for cell in range(len(plan.widths) - 1, -1, -1):
            start = cell * LAG_DEGREE
            in_cell = by_inside[row, start + 1 : start + 1 + LAG_DEGREE]
            _solve(plan.roots, first, last, plan.widths[cell] / mean[row], in_cell, by_given)
            for j in range(LAG_DEGREE):
                node = start + 1 + j
                # What has left the stage within the cell is proportional to 1 / μ.
                left = (
                    inside[row, start]
                    + (entered[row, node] - entered[row, start])
                    - inside[row, node]
                )
                by_mean[row] += by_given[j] * left / mean[row]
                by_inside[row, start] += by_given[j]
                by_entered[row, node] += by_given[j]
                by_entered[row, start] -= by_given[j]
        by_entered[row, 0] += by_inside[row, 0]
    return by_entered, by_mean


_integral = Integral(_forward, _backward, (2, 2))
