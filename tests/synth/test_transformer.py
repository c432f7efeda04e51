import pytest

from synth import IEC, Clause7, InputError, Transformer

BARE = {"rated_kva": 400, "cooling": "ONAN"}


def test_every_fault_is_reported_at_once():
    keys = {"rated_kva": True, "los_ratio": 3, "winding_exponent": 1.6, "options": {"varant": "rise"}}
    with pytest.raises(InputError) as caught:
        Transformer.from_mapping(keys, "unit.toml")
    for part in ("unit.toml has 5 faults", "'cooling' is missing", "'loss_ratio'?", "'variant'?", "iec_winding_exp"):
        assert part in str(caught.value)


def test_choices_take_any_letter_case():
    unit = Transformer.from_mapping({"rated_kva": 50, "cooling": " onaf", "options": {"ageing_law": "Doubling_98"}})
    assert Transformer(**BARE, conductor="Aluminum").conductor == "aluminium"
    assert (unit.cooling, unit.options.ageing_law) == ("ONAF", "doubling_98")


def test_defaults_follow_the_class_and_are_listed():
    small, large = Clause7(Transformer(**BARE)), Clause7(Transformer(rated_kva=20_000, cooling="ONAF"))
    assert (small.parameters.top_oil_rise_k, small.parameters.oil_time_constant_min) == (55, 180)
    assert (large.parameters.top_oil_rise_k, large.parameters.oil_exponent) == (52, 0.9)
    assert small.simulate([1], 30, 60).aged_h == pytest.approx(1)
    assert len(small.assumptions) == 9


def test_iec_exponent_is_halved_for_clause7():
    assert Clause7(Transformer(**BARE, iec_winding_exponent=1.3)).parameters.gradient_exponent == 1.3


def test_oil_time_constant_from_masses_by_hand():
    # 1000 lb, 500 lb and 100 gallons hold 60 + 20 + 133 Wh/K.
    masses = {"core_and_coil_mass_kg": 453.59237, "tank_mass_kg": 226.796185, "fluid_volume_l": 378.5411784}
    model = Clause7(Transformer(**BARE, **masses, total_loss_w=5500))
    assert model.parameters.oil_time_constant_min == pytest.approx(60 * 213 * 55 / 5500)


def test_pricing_needs_a_replacement_cost():
    assert Transformer(**BARE, replacement_cost=90_000).cost_per_aged_h() == 0.5
    with pytest.raises(InputError, match="replacement_cost"):
        Transformer(**BARE).cost_per_aged_h()


def test_the_losses_of_a_test_report_serve_every_model():
    # At twice the tested load, 1,250 W of load loss become 5,000 W.
    losses = {"loss_base_kva": 200, "winding_loss_w": 1000, "eddy_loss_w": 50, "stray_loss_w": 200, "core_loss_w": 625}
    masses = {"core_and_coil_mass_kg": 453.59237, "tank_mass_kg": 226.796185, "fluid_volume_l": 378.5411784}
    unit = Transformer(**BARE, **losses, **masses)
    assert Clause7(unit).parameters.loss_ratio == IEC(unit).parameters.loss_ratio == 8
    assert Clause7(unit).parameters.oil_time_constant_min == pytest.approx(60 * 213 * 55 / 5625)
    assert IEC(Transformer(**BARE, **losses, loss_ratio=3)).parameters.loss_ratio == 3


@pytest.mark.parametrize(
    ("keys", "gradient_k"),
    [
        ({}, 30),
        ({"paper": "kraft"}, 15),
        ({"rated_winding_rise_k": 55}, 15),
        ({"paper": "kraft", "rated_winding_rise_k": 65}, 30),
    ],
)
def test_the_default_gradient_follows_the_rated_rise_else_the_paper(keys, gradient_k):
    assert Clause7(Transformer(**BARE, **keys, top_oil_rise_k=50)).parameters.hot_spot_gradient_k == gradient_k


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"cooling": "ONAN/ONAF"}, "Write 'ONAF', with the highest rating"),
        ({"cooling": "OA/FA"}, "Write 'ONAF', with the highest rating"),
        ({"cooling": "oa"}, "Write 'ONAN'"),
        ({"cooling": "KFWF"}, "Write 'KFAF' .* the fluid"),
        ({"cooling": "ODWF"}, "Write 'ODAF' .* water's temperature"),
        ({"cooling": "AN"}, "dry-type .* insulation_class_c"),
        ({"cooling": "ANAN"}, "dry-type .* Write 'AN'"),
        ({"cooling": "AN/AF"}, "Write 'AF', with the highest rating"),
        ({"cooling": "fans"}, "'ONAN', 'ONAF', 'OFAF', 'ODAF'"),
        ({"age_years": 1985}, "age_years is 1985"),
        ({"limits": {"long_emergency": {"load_pu": 150}}}, "limits.long_emergency.load_pu is 150"),
        ({"dp_factor_per_h": 4e10, "dp_activation_j_per_mol": 128}, "dp_activation_j_per_mol is 128"),
    ],
)
def test_what_real_nameplates_say_is_met_with_a_remedy(keys, remedy):
    with pytest.raises(InputError, match=remedy):
        Transformer.from_mapping(BARE | keys)


@pytest.mark.parametrize(("kind", "law"), [(Clause7, "arrhenius_95"), (IEC, "doubling_98")])
def test_kraft_papers_law_differs_by_standard_and_is_listed(kind, law):
    assert any(f"ageing_law = {law}" in line for line in kind(Transformer(**BARE, paper="kraft")).assumptions)
