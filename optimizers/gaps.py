"""The warning for a plan that is far from proven."""

LARGE_GAP = 0.05


def gap_warnings(gap: float | None, cost: str = "The plan's cost") -> list[str]:
    """Return a warning if the gap is large. A search may end with one though it has converged."""
    if gap is None or gap <= LARGE_GAP:
        return []
    return [f"{cost} is proven only to within {100 * gap:.0f} % of the best that is possible."]
