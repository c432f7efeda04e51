"""Jang's hybrid training of fuzzy rules. The only module that imports torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import numpy as np
import torch

from estimators.anfis.fuzzy import Premises, blocks, fit_consequents, log_firing, rule_outputs, strengths
from synth.arrays import Floats

# Kingma and Ba's constants. torch.optim would import torch's compiler, which takes longer than a whole fit.
MOMENTUM, MEMORY, EPSILON = 0.9, 0.999, 1e-12


@contextmanager
def _one_torch_thread() -> Iterator[None]:
    """torch keeps its own count of threads, which `threads.one_thread` cannot reach."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@_one_torch_thread()
def tune_premises(
    premises: Premises, points: Floats, target: Floats, epochs: int, learning_rate: float, alpha: float
) -> Premises:
    """Return the best memberships met while solving for the consequents and taking an Adam step, in turn."""
    # Widths and slopes are tuned as logarithms, which keeps them positive.
    free = np.stack([premises.centres, *(np.log(x) for x in premises[1:] if x is not None)])
    mean, square = np.zeros_like(free), np.zeros_like(free)
    best, least_error = premises, np.inf
    for epoch in range(1, epochs + 2):
        premises = _premises(free, np)
        consequents = fit_consequents(points, strengths(points, premises), target, alpha)
        error, gradient = _error_and_gradient(free, points, rule_outputs(points, consequents), target)
        if error < least_error:
            best, least_error = premises, error
        mean += (1 - MOMENTUM) * (gradient - mean)
        square += (1 - MEMORY) * (gradient**2 - square)
        free = free - learning_rate * mean / (1 - MOMENTUM**epoch) / (np.sqrt(square / (1 - MEMORY**epoch)) + EPSILON)
    return best


def _premises(free: Floats | torch.Tensor, xp: ModuleType) -> Premises:
    positive = xp.exp(free[1:])
    return Premises(free[0], positive[0], positive[1] if len(positive) > 1 else None)


def _error_and_gradient(free: Floats, points: Floats, outputs: Floats, target: Floats) -> tuple[float, Floats]:
    """Return the mean squared error and its gradient in the memberships, with the rules' outputs held."""
    parameters = torch.tensor(free, requires_grad=True)
    total = 0.0
    with torch.enable_grad():
        for rows in blocks(points, free.shape[1]):
            shares = log_firing(torch.tensor(points[rows]), _premises(parameters, torch), torch).softmax(dim=1)
            misses = (shares * torch.tensor(outputs[rows])).sum(dim=1) - torch.tensor(target[rows])
            error = misses.square().sum() / len(points)
            error.backward()
            total += error.item()
    return total, parameters.grad.numpy()
