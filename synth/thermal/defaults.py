"""Reading a transformer's keys, with a note of each that had to be filled in."""

from synth.ageing import AgeingLaw
from synth.cooling import modelled_cooling
from synth.transformer import Transformer

DRY_MARGIN_K = 10  # from a dry type's insulation class down to its rated hot spot


class Defaults:
    """Reads a transformer's keys. `values` has each number in use, and `guessed` the keys that took a usual one."""

    def __init__(self, transformer: Transformer) -> None:
        self.transformer = transformer
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self.values: dict[str, float] = {}
        self.guessed: list[str] = []

    def take(self, key: str, default: float, origin: str) -> float:
        if getattr(self.transformer, key) is None and key not in self.guessed:
            self.guessed.append(key)
        return self.derive(key, default, origin)

    def derive(self, key: str, value: float, origin: str) -> float:
        """As `take`, for a value that follows from other keys and so is no guess."""
        given = getattr(self.transformer, key)
        if given is None and key not in self.values:
            self.assumptions.append(f"{key} = {value:.4g} ({origin}).")
        self.values[key] = float(value if given is None else given)
        return self.values[key]

    def choice(self, key: str, default: str) -> str:
        given = getattr(self.transformer, key)
        if given is None:
            self.assumptions.append(f"{key} = {default}.")
        return given or default

    def ageing_law(self, for_kraft: AgeingLaw) -> AgeingLaw:
        unit = self.transformer
        law = self._dry_law(unit.insulation_class_c) if unit.insulation_class_c else self._paper_law(for_kraft)
        if "normal_life_h" not in unit.model_fields_set:
            origin = "for dry types, unverified" if unit.is_dry else "IEEE C57.91"
            self.assumptions.append(f"normal_life_h = {unit.normal_life_h:g} ({origin}).")
        return law

    def note_liquid(self) -> None:
        """Say what a liquid other than mineral oil changes, and what it does not."""
        unit = self.transformer
        is_k_class = unit.cooling.startswith("K")
        if is_k_class:
            self.assumptions.append(f"{unit.cooling} takes the thermal constants of {modelled_cooling(unit.cooling)}.")
        if not (unit.fluid.endswith("ester") if unit.fluid else is_k_class):
            return
        if unit.ageing_reference_c:
            self.warnings.append(
                f"ageing_reference_c = {unit.ageing_reference_c:g} credits the ester with slower ageing. That needs a "
                "sealed tank, and gaskets, bushings and tap changers do not share it, so the limits stay as they are."
            )
        else:
            self.warnings.append(
                "The paper is aged as in mineral oil, though it lasts longer in an ester. To take that credit, give "
                "ageing_reference_c: makers claim 120 to 130 °C for upgraded paper in natural ester."
            )
        if unit.paper_moisture_pct or unit.oxygen is not None or unit.initial_dp:
            self.warnings.append("The formulas for DP and bubbles are for mineral oil, and may not hold in an ester.")

    def _dry_law(self, class_c: int) -> AgeingLaw:
        origin = f"the rated hot spot of class {class_c}; the law, after IEC 60076-12, is unverified"
        return f"dry_{self.derive('ageing_reference_c', class_c - DRY_MARGIN_K, origin):g}"

    def _paper_law(self, for_kraft: AgeingLaw) -> AgeingLaw:
        unit = self.transformer
        if unit.ageing_reference_c:
            self.assumptions.append("Around ageing_reference_c the rate has mineral oil's slope (unverified).")
            return f"arrhenius_{unit.ageing_reference_c:g}"
        law = unit.options.ageing_law or (for_kraft if unit.paper == "kraft" else "arrhenius_110")
        if unit.options.ageing_law is None and "paper" not in unit.model_fields_set:
            self.assumptions.append("paper = upgraded (ages at the normal rate at 110 °C).")
        if unit.options.ageing_law is None and unit.paper == "kraft":
            self.assumptions.append(f"options.ageing_law = {law} (for kraft paper under this model's standard).")
        return law
