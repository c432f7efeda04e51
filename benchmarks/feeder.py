"""The feeder's flows beside pandapower and OpenDSS, and its study beside Gupta, Monte Carlo and a particle swarm."""

from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import numpy as np
import pandapower as pp
from pandapower.networks import case33bw

import trafolife
from benchmarks import swarm
from benchmarks.harness import SHARED, best_s, publish, run_command, table
from optimizers.feeder.flow import PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.replay import expect
from optimizers.feeder.scenarios import run_scenarios
from optimizers.feeder.study import Day, Plan, Study
from synth import Clause7
from synth.errors import Notes
from tests.optimizers.feeder.peers import example_network, ieee37_in_pandapower, off_opendss_pu, off_pandapower_pu
from trafolife.cases.feeder import read_feeder

# Tables 4 to 8: cost, and loss in kWh.
PAPER = {
    "S1": (15851.73, 2076.73),
    "S2": (15757.48, 2082.69),
    "S3": (15627.23, 2076.89),
    "S4": (13285.93, 1500.58),
    "S5": (13178.81, 1481.43),
    "S6": (13067.38, 1516.27),
    "S7": (13086.05, 1512.07),
    "S8": (12979.59, 1494.84),
    "S9": (12863.47, 1532.44),
    "S10": (13072.11, 1444.22),
    "S11": (12966.28, 1429.48),
    "S12": (12855.45, 1464.35),
    "S13a": (15465.9, None),
    "S13b": (13117.2, None),
    "S13c": (12896.87, None),
    "S13d": (12864.69, None),
}
DRAWS = 10_000
BATCH = 2000
PEAK_HOURS = 13


def flows(label: str, name: str, net: pp.pandapowerNet) -> dict[str, str]:
    network = example_network(name)
    flow, batch_kva = PowerFlow(network), np.tile(network.load_kva, (BATCH, 1))
    base = flow.solve(network.load_kva)
    return {
        "Network": label,
        "Loss, kW": f"{base.loss_kw:.2f}",
        "Lowest voltage, pu": f"{base.voltage_pu.min():.5f}",
        "Furthest from pandapower, pu": f"{off_pandapower_pu(network, net):.0e}",
        "One flow of a batch, ms": f"{1000 * best_s(lambda: flow.solve(batch_kva)) / BATCH:.3f}",
        "pandapower, ms": f"{1000 * best_s(lambda: pp.runpp(net, numba=False)):.0f}",
    }


def against_opendss() -> str:
    off_pu, loss_kw = off_opendss_pu(SHARED)
    off_mean_pu = np.abs(off_pu.mean(axis=1)).max()
    return (
        "OpenDSS's unbalanced solution of the 37-node feeder (stiff source, fixed taps) is the reference. Fed at the "
        f"mean of its voltages behind the regulator, the balanced model is within {off_mean_pu:.4f} "
        f"pu of the mean of each bus's three voltages, and within {np.abs(off_pu).max():.4f} pu of each single one. "
        f"It loses {loss_kw:.2f} kW, and OpenDSS 60.58 kW."
    )


def scenario_row(name: str, ours: dict) -> dict[str, str]:
    cost, loss_kwh = PAPER[name]
    return {
        "Scenario": name,
        "Cost": f"{ours['cost']:,.0f} ± {ours['cost_sd']:.0f}",
        "Paper's cost": f"{cost:,.0f}",
        "Loss, kWh": f"{ours['loss_kwh']:,.0f} ± {ours['loss_kwh_sd']:.0f}",
        "Paper's loss": f"{loss_kwh:,.0f}" if loss_kwh else "",
        "Voltages, pu": f"{ours['min_voltage_pu']:.3f} to {ours['max_voltage_pu']:.3f}",
        "Incentive per MWh": f"{ours['incentive_per_mwh']:.0f}",
        "Aged, h": f"{ours['aged_h']:.3f}",
    }


def savings(label: str, figures: dict) -> dict[str, str]:
    plain, smart = figures["S1"], figures["S10"]
    return {
        "S10 against S1": label,
        "Cost saved, %": f"{100 * (1 - smart['cost'] / plain['cost']):.1f}",
        "Loss saved, %": f"{100 * (1 - smart['loss_kwh'] / plain['loss_kwh']):.1f}",
        "Incentive per MWh": f"{smart['incentive_per_mwh']:.0f}",
    }


def more_elastic(study: Study, model: Clause7) -> dict:
    response = study.customers.response
    response = response.model_copy(update={"self_elasticity": PEAK_HOURS * response.self_elasticity})
    outcomes = run_scenarios(
        replace(study, customers=replace(study.customers, response=response)), ["S1", "S10"], [model]
    )
    return {name: outcome.figures() for name, outcome in outcomes.items()}


def against_monte_carlo(study: Study, model: Clause7, name: str) -> list[dict[str, str]]:
    """Both schemes estimate the same plan, and meet the same draws."""
    outcome = run_scenarios(study, [name], [model], draws=DRAWS)[name]
    rows = []
    for scheme in ("2m", "2m+1"):
        day = Day(study, "uncoordinated", outcome.day.assets, scheme)
        errors = replace(outcome, expected=expect(day, outcome.plan, day.conditions([model]))).figures()["monte_carlo"]
        row = {"Scenario": name, "Scheme": scheme}
        for key, label in (("cost", "Cost"), ("loss_kwh", "Loss"), ("aged_h", "Ageing")):
            row[f"{label}, mean"] = f"{errors[f'{key}_error_pct']:+z.2f}"
            row[f"{label}, spread"] = f"{errors[f'{key}_sd_error_pct']:+z.1f}"
        rows.append(row | {"Hours past a limit, %": f"{100 * errors['breach_share']:.1f}"})
    return rows


def against_swarm(study: Study, model: Clause7, name: str, lowest_pu: float, peer: Callable[[Day], Plan]) -> dict:
    start_s = perf_counter()
    outcome = run_scenarios(replace(study, limits=Limits(min_voltage_pu=lowest_pu)), [name], [model])[name]
    middle_s = perf_counter()
    theirs = expect(outcome.day, peer(outcome.day), outcome.day.conditions([model]))
    return {
        "Scenario": name,
        "Lowest voltage allowed, pu": lowest_pu,
        "Our cost": f"{outcome.expected.totals['cost'].mean:,.2f}",
        "Swarm's cost": f"{theirs.totals['cost'].mean:,.2f}",
        "Both keep the limits": "yes" if max(theirs.excess.max(), outcome.expected.excess.max()) < 1e-3 else "no",
        "Our time, s": f"{middle_s - start_s:.1f}",
        "Swarm's time, s": f"{perf_counter() - middle_s:.1f}",
    }


def main() -> None:
    case = trafolife.example("feeder")
    study, (transformer,) = read_feeder(case, None, Notes())
    model, process = Clause7(transformer), run_command("feeder", case, "--no-track")
    found = process.summary["scenarios"]
    paper = {name: {"cost": cost, "loss_kwh": kwh, "incentive_per_mwh": 203} for name, (cost, kwh) in PAPER.items()}
    publish(
        "feeder",
        "`python -m benchmarks.feeder`. Each example's network at its own loads. Baran and Wu's base case is 202.68 kW "
        "and 0.91309 pu. pandapower solves one flow at a time, without Numba.",
        table([flows("33 buses", "feeder", case33bw()), flows("37 nodes", "market", ieee37_in_pandapower())]),
        against_opendss(),
        f"The example `feeder` beside Gupta's tables 4 to 8. All {len(found)} scenarios take {process.wall_s:.0f} s "
        f"and {process.peak_mb:.0f} MB as one process. Voltages are expected values, and ± is one standard deviation.",
        table([scenario_row(name, ours) for name, ours in found.items()]),
        table(
            [
                savings("The paper's tables", paper),
                savings("The example", found),
                savings(f"The example with `self_elasticity` × {PEAK_HOURS}", more_elastic(study, model)),
            ]
        ),
        f"Errors of Hong's estimates, in percent of {DRAWS:,} Monte Carlo days. So many draws leave a spread uncertain "
        "by 0.7 % themselves. S1 cannot keep 0.95 pu.",
        table([row for name in ("S1", "S10") for row in against_monte_carlo(study, model, name)]),
        "The paper's search, on the same batched power flows, with both plans replayed alike. S1 has its swarm of 40 "
        "particles and 60 rounds for each hour, at Hong's points. S7 has a swarm of 20 and 20 at the mean inputs, "
        "within dynamic programming in steps of 50 kWh, for incentives from 50 to 250 in steps of 50.",
        table(
            [
                against_swarm(study, model, "S1", 0.92, swarm.generators_only),
                against_swarm(study, model, "S7", 0.90, lambda day: swarm.nested(day, np.arange(50.0, 251, 50))),
            ]
        ),
    )


if __name__ == "__main__":
    main()
