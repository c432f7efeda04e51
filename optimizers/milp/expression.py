"""A vector of linear expressions that does arithmetic like a NumPy array."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray

from synth.arrays import Bools, Floats, Ints

NO_TERMS = np.empty(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Expr:
    """``matrix @ variables + constant``. A number, or a vector of length 1, broadcasts against a longer one.

    The matrix is kept as a list of terms, in any order and with repeats, because SciPy's checks on each small sparse
    sum would cost more than solving the program.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    constant: Floats

    __array_ufunc__ = None  # so that `array * expr` comes here, and is not applied item by item

    @staticmethod
    def of(value: "Expr | ArrayLike") -> "Expr":
        if isinstance(value, Expr):
            return value
        return Expr(NO_TERMS, NO_TERMS, np.empty(0), np.atleast_1d(np.asarray(value, dtype=float)))

    @staticmethod
    def of_columns(columns: Ints) -> "Expr":
        """Return the variables with these numbers."""
        return Expr(np.arange(len(columns)), columns, np.ones(len(columns)), np.zeros(len(columns)))

    @staticmethod
    def join(*parts: "Expr | ArrayLike") -> "Expr":
        """Return the parts end to end."""
        vectors = [Expr.of(part) for part in parts]
        firsts = np.cumsum([0, *map(len, vectors[:-1])])
        return Expr(
            np.concatenate([vector.rows + first for vector, first in zip(vectors, firsts, strict=True)]),
            np.concatenate([vector.columns for vector in vectors]),
            np.concatenate([vector.weights for vector in vectors]),
            np.concatenate([vector.constant for vector in vectors]),
        )

    @cached_property
    def matrix(self) -> csr_array:
        """With repeats summed and zeros dropped, and as many columns as its last variable needs."""
        shape = (len(self), self.columns.max(initial=-1) + 1)
        matrix = csr_array((self.weights, (self.rows, self.columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    def at(self, values: Floats) -> Floats:
        """Return the value, given that of each variable."""
        return np.bincount(self.rows, self.weights * values[self.columns], len(self)) + self.constant

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, items: slice | Ints | Bools) -> "Expr":
        chosen = np.arange(len(self))[items]
        counts = np.bincount(self.rows, minlength=len(self))
        rows = np.repeat(np.arange(len(chosen)), counts[chosen])
        shifts = np.cumsum(counts)[chosen] - np.cumsum(counts[chosen])
        terms = np.argsort(self.rows, kind="stable")[np.arange(len(rows)) + shifts[rows]]
        return Expr(rows, self.columns[terms], self.weights[terms], self.constant[chosen])

    def __add__(self, other: "Expr | ArrayLike") -> "Expr":
        other = Expr.of(other)
        constant = self.constant + other.constant
        left, right = self._broadcast(len(constant)), other._broadcast(len(constant))
        return Expr(
            np.concatenate([left.rows, right.rows]),
            np.concatenate([left.columns, right.columns]),
            np.concatenate([left.weights, right.weights]),
            constant,
        )

    def __mul__(self, factor: ArrayLike) -> "Expr":
        factors = np.asarray(factor, dtype=float)
        constant = self.constant * factors
        vector = self._broadcast(len(constant))
        by_term = factors[vector.rows] if factors.size > 1 else factors
        return Expr(vector.rows, vector.columns, vector.weights * by_term, constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Expr":
        return self * -1.0

    def __sub__(self, other: "Expr | ArrayLike") -> "Expr":
        return self + -Expr.of(other)

    def __rsub__(self, other: ArrayLike) -> "Expr":
        return -self + other

    def __truediv__(self, divisor: ArrayLike) -> "Expr":
        return self * (1 / np.asarray(divisor, dtype=float))

    def mapped(self, weights: Floats | sparray) -> "Expr":
        """Return ``weights @ self``."""
        weights = csr_array(weights, dtype=float)
        product = weights @ self.matrix
        rows = np.repeat(np.arange(product.shape[0]), np.diff(product.indptr))
        return Expr(rows, product.indices, product.data, weights @ self.constant)

    def sum_by(self, group: Ints, groups: int) -> "Expr":
        """Return one sum for each of `groups`; item i counts towards ``group[i]``."""
        group = np.asarray(group, dtype=np.intp)
        constant = np.bincount(group, self.constant, groups).astype(float)
        return Expr(group[self.rows], self.columns, self.weights, constant)

    def sum(self) -> "Expr":
        return self.sum_by(np.zeros(len(self), dtype=np.intp), 1)

    def delayed(self, first: "Expr | float") -> "Expr":
        """Return each step's previous value: `first`, then all but the last."""
        return Expr.join(first, self[:-1])

    def _broadcast(self, size: int) -> "Expr":
        return self if len(self) == size else self[np.zeros(size, dtype=np.intp)]
