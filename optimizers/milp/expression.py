"""A vector of linear expressions that does arithmetic like a NumPy array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, sparray, vstack

from synth.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Expr:
    """``matrix @ variables + constant``. A number, or a vector of length 1, broadcasts against a longer one."""

    matrix: csr_array
    constant: Floats

    __array_ufunc__ = None  # so that `array * expr` comes here, and is not applied item by item

    @staticmethod
    def of(value: "Expr | ArrayLike") -> "Expr":
        if isinstance(value, Expr):
            return value
        constant = np.atleast_1d(np.asarray(value, dtype=float))
        return Expr(csr_array((len(constant), 0)), constant)

    @staticmethod
    def of_columns(columns: Ints, width: int) -> "Expr":
        """Return the variables with these numbers, out of `width`."""
        size = len(columns)
        return Expr(csr_array((np.ones(size), columns, np.arange(size + 1)), shape=(size, width)), np.zeros(size))

    @staticmethod
    def join(*parts: "Expr | ArrayLike") -> "Expr":
        """Return the parts end to end."""
        vectors = [Expr.of(part) for part in parts]
        width = max(vector.matrix.shape[1] for vector in vectors)
        matrix = vstack([vector.widened(width) for vector in vectors], format="csr")
        return Expr(matrix, np.concatenate([vector.constant for vector in vectors]))

    def widened(self, width: int) -> csr_array:
        """Return the matrix with a column for each of `width` variables, including those made since."""
        return csr_array((self.matrix.data, self.matrix.indices, self.matrix.indptr), shape=(len(self), width))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, items: slice | Ints | Bools) -> "Expr":
        rows = np.arange(len(self))[items]
        return Expr(self.matrix[rows], self.constant[rows])

    def __add__(self, other: "Expr | ArrayLike") -> "Expr":
        other = Expr.of(other)
        (size,) = np.broadcast_shapes(len(self), len(other))
        left, right = self._broadcast(size), other._broadcast(size)
        width = max(left.matrix.shape[1], right.matrix.shape[1])
        return Expr(left.widened(width) + right.widened(width), left.constant + right.constant)

    def __mul__(self, factor: ArrayLike) -> "Expr":
        factors = np.atleast_1d(np.asarray(factor, dtype=float))
        (size,) = np.broadcast_shapes(len(self), len(factors))
        vector = self._broadcast(size)
        matrix = vector.matrix.copy()
        matrix.data *= np.repeat(np.broadcast_to(factors, size), np.diff(matrix.indptr))
        return Expr(matrix, vector.constant * factors)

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
        return Expr(weights @ self.matrix, weights @ self.constant)

    def sum_by(self, group: Ints, groups: int) -> "Expr":
        """Return one sum for each of `groups`; item i counts towards ``group[i]``."""
        return self.mapped(csr_array((np.ones(len(self)), (group, np.arange(len(self)))), shape=(groups, len(self))))

    def sum(self) -> "Expr":
        return self.sum_by(np.zeros(len(self), dtype=np.intp), 1)

    def delayed(self, first: "Expr | float") -> "Expr":
        """Return each step's previous value: `first`, then all but the last."""
        return Expr.join(first, self[:-1])

    def _broadcast(self, size: int) -> "Expr":
        return self if len(self) == size else self[np.zeros(size, dtype=np.intp)]
