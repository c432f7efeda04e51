"""A genetic algorithm over weights that sum to 1. The only module that imports DEAP."""

import random
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from deap import algorithms, base, tools

from synth.arrays import Floats

CROSSOVER_CHANCE = 0.8
MUTATION_CHANCE = 0.3
BLEND = 0.5
TOURNAMENT_SIZE = 3
FIRST_MUTATION, LAST_MUTATION = 0.3, 0.001  # standard deviations: search widely, then polish

_GLOBAL_RANDOM = threading.Lock()


# Plain classes, because deap.creator would put them in a namespace that the caller shares.
class _Cost(base.Fitness):
    weights = (-1.0,)


class _Genome(list[float]):
    def __init__(self, genes: list[float]) -> None:
        super().__init__(genes)
        self.fitness = _Cost()


def minimise_on_simplex(
    cost: Callable[[Floats], float], size: int, *, population_size: int, generations: int, seed: int
) -> Floats:
    """Return the cheapest weights found. They are never dearer than one source alone, or than equal weights."""
    toolbox = base.Toolbox()
    toolbox.register("clone", _Genome)
    toolbox.register("mate", tools.cxBlend, alpha=BLEND)

    def scored(genomes: list[_Genome]) -> list[_Genome]:
        for genome in genomes:
            weights = _on_simplex(genome)
            genome[:] = weights.tolist()
            genome.fitness.values = (cost(weights),)
        return genomes

    with _seeded(seed):
        starts = [[1.0] * size, *np.eye(size).tolist()]
        starts += [[random.expovariate(1) for _ in range(size)] for _ in range(population_size - len(starts))]
        population = scored([_Genome(genes) for genes in starts])
        for spread in np.geomspace(FIRST_MUTATION, LAST_MUTATION, generations).tolist():
            toolbox.register("mutate", tools.mutGaussian, mu=0.0, sigma=spread, indpb=0.5)
            parents = tools.selTournament(population, population_size - 1, TOURNAMENT_SIZE)
            children = algorithms.varAnd(parents, toolbox, CROSSOVER_CHANCE, MUTATION_CHANCE)
            population = tools.selBest(population, 1) + scored(children)
    return np.array(tools.selBest(population, 1)[0])


def _on_simplex(genes: list[float]) -> Floats:
    weights = np.maximum(genes, 0.0)
    total = weights.sum()
    return weights / total if total > 0 else np.full(len(genes), 1 / len(genes))


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Borrow Python's global generator, the only one that DEAP draws from, and hand it back as it was."""
    with _GLOBAL_RANDOM:
        state = random.getstate()
        random.seed(seed)
        try:
            yield
        finally:
            random.setstate(state)
