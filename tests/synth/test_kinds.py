"""Test reports as printed, enclosures, dry types, harmonics, esters and three windings, against hand calculations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from synth import IEC, AnnexG, Clause7, InputError, ThreeWindings, Transformer, ageing_rate
from tests.synth.test_models import rows
from tests.synth.units import DRY, FULL_REPORT, SIX_PULSE, THREE, model

SMALL = {"rated_kva": 630, "cooling": "ONAN"}
KINDS = {
    "kiosk": lambda: IEC(Transformer(**SMALL, enclosure_rise_k=15, ambient_offset_k=3)),
    "dry": lambda: Clause7(Transformer(**DRY, no_load_rise_k=12)),
    "dry-harmonics": lambda: Clause7(Transformer(**DRY, harmonics=SIX_PULSE)),
    "harmonics": lambda: Clause7(Transformer(**SMALL, harmonics=SIX_PULSE)),
    "annex-g-harmonics": lambda: model("annex-g", harmonics=SIX_PULSE),
    "ester": lambda: Clause7(Transformer(rated_kva=630, cooling="KNAN", ageing_reference_c=130)),
    "three-windings": lambda: ThreeWindings(Transformer(**THREE), IEC).holding(share_hv=0.9, share_mv=1, share_lv=0.4),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
@given(rows=rows)
def test_chained_runs_and_finer_steps_give_the_same_temperatures(kind, rows):
    thermal = KINDS[kind]()
    whole, first = thermal.simulate(rows[0], rows[1], 60), thermal.simulate(*rows[:2, :1], 60)
    assert_allclose(thermal.simulate(*rows[:2, 1:], 60, first.state).hot_spot_c, whole.hot_spot_c[1:], atol=1e-8)
    assert_allclose(thermal.simulate(*rows[:2].repeat(4, axis=1), 15).hot_spot_c[3::4], whole.hot_spot_c, atol=1e-7)


@every_kind
@given(load_pu=st.floats(0.1, 1.5), ambient_c=st.floats(-20, 40))
def test_a_steady_state_holds_and_rises_with_the_load_in_either_direction(kind, load_pu, ambient_c):
    thermal = KINDS[kind]()
    held_c, more_c = (thermal.simulate([pu, -pu], ambient_c, 300).hot_spot_c for pu in (load_pu, 1.1 * load_pu))
    assert held_c[1] == pytest.approx(held_c[0], abs=0.2)
    assert ambient_c < held_c[0] < more_c[0]


@pytest.mark.parametrize("equations", [Clause7, IEC])
@given(rows=rows)
def test_a_test_report_as_printed_equals_its_derived_keys(equations, rows):
    printed = {"load_loss_w": 6500, "core_loss_w": 1300, "winding_gradient_k": 15, "hot_spot_factor": 1.2}
    derived = {"loss_ratio": 5, "hot_spot_gradient_k": 18}
    assert_allclose(
        *(equations(Transformer(**SMALL, **keys)).simulate(*rows).hot_spot_c for keys in (printed, derived))
    )


def test_a_pole_unit_has_the_current_of_one_phase():
    amperes = [Transformer(rated_kva=50, cooling="ONAN", rated_kv=0.24, phases=phases).rated_a for phases in (1, 3)]
    assert amperes == pytest.approx([208.33, 120.28], abs=0.01)


@given(load_pu=st.floats(0, 1.8))
def test_an_enclosure_adds_to_the_oil_and_leaves_the_gradient(load_pu):
    outside, inside = (
        Clause7(Transformer(**SMALL, **keys)).simulate([load_pu], 20, 60)
        for keys in ({}, {"enclosure_rise_k": 15, "ambient_offset_k": 4})
    )
    added_k = 4 + 15 * ((1 + 5 * load_pu**2) / 6) ** 0.8
    assert_allclose([inside.top_oil_c - outside.top_oil_c, inside.hot_spot_c - outside.hot_spot_c], added_k)


def test_a_raised_oil_rise_that_shrinks_the_gradient_draws_a_warning():
    assert "enclosure_rise_k" in Clause7(Transformer(**SMALL, top_oil_rise_k=70)).warnings[0]
    assert not Clause7(Transformer(**SMALL, top_oil_rise_k=70, hot_spot_gradient_k=23)).warnings


@pytest.mark.parametrize("equations", [Clause7, IEC])
def test_a_dry_type_is_one_lag_from_the_room_to_the_hot_spot(equations):
    thermal = equations(Transformer(**DRY))
    run = thermal.simulate([0.5, 1.2], [20, 30], 45)
    before_c, target_c = 20 + 125 * 0.5**1.6, 30 + 125 * 1.2**1.6
    assert_allclose(run.hot_spot_c, [before_c, target_c + (before_c - target_c) / math.e], atol=1e-6)
    assert run.top_oil_c is None
    assert_allclose(ageing_rate([145, 151], thermal.ageing_law), [1, 2])


def test_a_dry_types_time_constant_follows_its_mass():
    keys = DRY | {"winding_time_constant_min": None, "core_and_coil_mass_kg": 2000, "load_loss_w": 9000}
    assert Clause7(Transformer(**keys)).parameters.oil_time_constant_min == pytest.approx(60 * 66 * 125 / 9000)


@given(load_pu=st.floats(0, 1.5), eddy=st.floats(1, 15), stray=st.floats(1, 2))
def test_harmonics_heat_as_c57_110_says_from_the_file_or_row_by_row(load_pu, eddy, stray):
    keys = SMALL | {"winding_loss_w": 8000, "eddy_loss_w": 1500, "stray_loss_w": 500, "core_loss_w": 2000}
    keys |= {"hot_spot_eddy_loss_pu": 0.5}
    oil_k = 55 * ((2000 + load_pu**2 * (8000 + 1500 * eddy + 500 * stray)) / 12_000) ** 0.8
    gradient_k = 25 * (load_pu**2 * (1 + 0.5 * eddy) / 1.5) ** 0.8
    factors = {"eddy_loss_factor": eddy, "stray_loss_factor": stray}
    fixed = Clause7(Transformer(**keys, harmonics=factors)).simulate([load_pu], 0, 60)
    by_row = Clause7(Transformer(**keys)).simulate([load_pu], 0, 60, **factors)
    assert_allclose([fixed.hot_spot_c, by_row.hot_spot_c], oil_k + gradient_k)


def test_an_ester_is_credited_only_when_asked_and_says_so():
    mineral, plain, credited = (
        Clause7(Transformer(**SMALL, **keys))
        for keys in ({}, {"fluid": "natural_ester"}, {"fluid": "natural_ester", "ageing_reference_c": 130})
    )
    aged_h = [one.simulate([1.1], 25, 60).aged_h[0] for one in (mineral, plain, credited)]
    assert aged_h[0] == aged_h[1] == pytest.approx(6.98 * aged_h[2], rel=1e-3)
    assert all("ageing_reference_c" in one.warnings[0] for one in (plain, credited))


def test_three_windings_age_apart():
    thermal = ThreeWindings(Transformer(**THREE), Clause7)
    run = thermal.simulate([1.2, 1.2], 20, 600, share_hv=0.6, share_mv=[1, 0.1], share_lv=[0.1, 1])
    each_h = [run.details[f"aged_{name}_h"].sum() for name in ("hv", "mv", "lv")]
    assert run.aged_h.sum() == max(each_h) < 10 * ageing_rate(run.hot_spot_c).sum()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SMALL | {"load_loss_w": 6500, "core_loss_w": 1300, "loss_ratio": 7}, "loss_ratio is 7, but .* give 5"),
        (SMALL | {"hot_spot_gradient_k": 23, "winding_gradient_k": 15, "hot_spot_factor": 1.2}, "one of the two forms"),
        (SMALL | {"harmonics": {"thd": 0.2}}, "THD alone"),
        (SMALL | {"harmonics": {"orders": [5], "current_pu_of_fundamental": [20]}}, "0.2 means 20 %"),
        (SMALL | {"insulation_class_c": "F"}, "Only a dry type"),
        (SMALL | {"cooling": "AN"}, "Add insulation_class_c"),
        (DRY | {"top_oil_rise_k": 55}, "no oil or paper, so remove top_oil_rise_k"),
        (THREE | {"load_loss_mv_lv_w": None}, "needs load_loss_mv_lv_w"),
        (THREE | {"rated_kva": 45_000}, "must be that of the winding hv"),
    ],
)
def test_keys_that_contradict_one_another_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Transformer(**keys)


def test_a_model_refuses_a_kind_for_which_it_has_no_equations():
    with pytest.raises(InputError, match="no equations for three windings"):
        ThreeWindings(Transformer(**THREE), AnnexG)
    with pytest.raises(InputError, match=r"(?i)dry"):
        AnnexG(Transformer(**DRY))
    with pytest.raises(InputError, match=r"three.winding"):
        Clause7(Transformer(**THREE))


def test_harmonics_of_a_sine_wave_change_nothing_in_annex_g():
    load_pu = np.array([0.5, 1.4, 0.8])
    plain, sine, distorted = (
        AnnexG(Transformer(**FULL_REPORT, hot_spot_eddy_loss_pu=0.3, harmonics=harmonics)).simulate(load_pu, 20, 60)
        for harmonics in (None, {"eddy_loss_factor": 1}, SIX_PULSE)
    )
    assert_allclose(sine.hot_spot_c, plain.hot_spot_c)
    assert (distorted.hot_spot_c > plain.hot_spot_c + 1).all()
