"""What a load is measured against."""

from typing import NamedTuple

from synth.transformer import Transformer
from trafolife.reading.columns import units


class Rating(NamedTuple):
    """One per unit of a transformer, or of one of its windings."""

    kva: float
    amperes: float | None
    kv: float | None

    @classmethod
    def of(cls, transformer: Transformer) -> "Rating":
        amperes, kv = transformer.rated_a, transformer.rated_kv
        if transformer.rated_current_a:  # it may be that of the other side than rated_kv
            kv = transformer.rated_kva / (transformer.rated_current_a * (transformer.phases or 3) ** 0.5)
        return cls(transformer.power_base_kva, amperes, kv)

    def base(self, kind: str) -> float | None:
        return 1.0 if kind == units.RELATIVE else self.amperes if kind == units.CURRENT else self.kva
