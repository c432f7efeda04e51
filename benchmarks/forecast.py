"""Day-ahead backtests on real loads and a real oil sensor, beside plain baselines."""

import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.harness import SHARED, publish, run_command, table
from estimators.forecasting.members import MEMBERS
from estimators.forecasting.sensor import SensorCorrection
from synth import Clause7
from synth.errors import Notes
from synth.generators import wander
from trafolife import ReadOptions, calibrate
from trafolife.jobs.forecast.inputs import load_table
from trafolife.reading.toml import read_transformer

CASES, LOAD = SHARED / "cases", SHARED / "data" / "load"
SETS = {
    "Stentaway 2019": (CASES / "stentaway-2019-sun.csv", "-t", CASES / "transformer-3150kva.toml"),
    "OpenSTEF 287": (CASES / "openstef-287.csv", "-t", CASES / "transformer-8mva.toml"),
}
TR1 = SHARED / "data" / "transformer" / "tr1_220kv_15min.csv"
TR1_COLUMNS = {"load": "corriente_carga", "ambient": "temperatura_ambiente", "top_oil": "temperatura_aceite"}
TR1_READING = ReadOptions(columns=TR1_COLUMNS, units={"load": "a"})
TR1_UNIT = {"rated_kva": 40_000, "rated_current_a": 1050, "cooling": "ONAN"}
AIR_ERROR_K, SUN_ERROR_SHARE, WIND_ERROR_M_S, ERROR_MEMORY_H = 1.5, 0.3, 1.5, 6


def with_errors(data: Path, folder: Path) -> Path:
    """Write the observed weather with errors of the size that a day-ahead forecast has."""
    weather, rng = pd.read_csv(data, parse_dates=["time"]).drop(columns="load_kw"), np.random.default_rng(0)
    air, sun, wind = (wander(pd.DatetimeIndex(weather["time"]), ERROR_MEMORY_H, rng) for _ in range(3))
    weather["ambient_c"] += AIR_ERROR_K * air
    weather["irradiance_w_m2"] *= np.maximum(1 + SUN_ERROR_SHARE * sun, 0)
    if "wind_m_s" in weather:
        weather["wind_m_s"] = np.maximum(weather["wind_m_s"] + WIND_ERROR_M_S * wind, 0)
    weather.round(dict.fromkeys(weather.columns[1:], 2)).to_csv(folder / "weather.csv", index=False)
    return folder / "weather.csv"


def backtest_row(name: str, *arguments: object) -> dict[str, str]:
    process = run_command("forecast", *arguments, "--backtest", "--no-track")
    summary = process.summary
    return {
        "Data": name,
        "Forecasts": summary["origins"],
        "Load MAE, pu": f"{summary['backtest']['load_pu']['mae']:.4f}",
        "Hot spot MAE, K": f"{summary['mae_k']:.2f}",
        "Yesterday, K": f"{summary['persistence_mae_k']:.2f}",
        "Last week, K": f"{summary['last_week_mae_k']:.2f}",
        "In the 80 % band": f"{100 * summary['coverage_80']:.1f} %",
        "Time, s": f"{process.wall_s:.0f}",
    }


def weather_rows(folder: Path) -> list[dict[str, str]]:
    rows = []
    for name, (data, *unit) in SETS.items():
        perfect = ("--ambient-forecast", data)
        runs = {
            "no weather forecast": (),
            "realistic weather": ("--ambient-forecast", with_errors(data, folder)),
            "perfect weather": perfect,
            "perfect weather, ridge alone": (*perfect, "--members", "ridge"),
        }
        rows += [backtest_row(f"{name}, {label}", data, *unit, *more) for label, more in runs.items()]
    return rows


def other_rows(folder: Path) -> list[dict[str, str]]:
    def unit(rated_kva: float) -> tuple[str, Path]:
        keys = tomllib.loads(SETS["Stentaway 2019"][2].read_text(encoding="utf-8")) | {"rated_kva": rated_kva}
        (path := folder / f"{rated_kva}.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
        return "-t", path

    ouessant = ("--col", "load=Load", "--unit", "load=kw", "--col", "ambient=Temp")
    return [
        backtest_row("Ontario 2012", LOAD / "ontario_2012.csv", *unit(21e6), "--col", "load=ontario_demand_mw"),
        backtest_row("Ouessant 2016", LOAD / "ouessant_2016.csv", *unit(1300), *ouessant),
    ]


def member_rows() -> list[dict[str, str]]:
    rows = []
    for name, arguments in SETS.items():
        every = ("--members", ",".join(MEMBERS))
        members = run_command("forecast", *arguments, *every, "--no-track").summary["members"]
        rows.append({"Data": name} | {key: f"{one['mae']:.4f} ({one['weight']:.2f})" for key, one in members.items()})
    return rows


def calibrated_tr1(folder: Path) -> Path:
    """Write TR1's file, calibrated on the rows before the scored ones."""
    rows = pd.read_csv(TR1)
    calibrate(rows[: len(rows) * 3 // 4], TR1_UNIT, target="top_oil", reading=TR1_READING).write(folder / "tr1")
    return folder / "tr1" / "transformer.toml"


def sensor_rows(unit: Path) -> list[dict[str, str]]:
    columns = [word for role, name in TR1_COLUMNS.items() for word in ("--col", f"{role}={name}")]
    common = ("--backtest", "--no-track")
    direct = run_command("forecast", TR1, *columns[2:], *common).summary
    sensed = run_command("forecast", TR1, "-t", unit, *columns, "--unit", "load=a", *common).summary["sensor"]
    return [
        {
            "Forecast": label,
            "MAE, K": f"{scores['mae_k']:.2f}",
            "Yesterday, K": f"{scores['persistence_mae_k']:.2f}",
            "First hour, K": f"{scores['first_hour_mae_k']:.2f}" if scores is sensed else "",
            "In the 80 % band": f"{100 * scores['coverage_80']:.1f} %",
        }
        for label, scores in (("With `-t`, from the sensor", sensed), ("The oil from its own past", direct))
    ]


def known_load_rows(unit: Path) -> list[dict[str, str]]:
    model = Clause7(read_transformer(unit, Notes()))
    history = load_table(TR1, model, TR1_READING, Notes())
    split, last = history["time"].iloc[[len(history) * 3 // 4, -1]]
    correction = SensorCorrection(model, "top_oil", 15, 96).fit(history[history["time"] <= split], split)
    sensed = correction.sensed(history, last)
    origins = sensed.origins[sensed.history.time[sensed.origins] > split]
    errors_k = {"trafolife": correction.errors_k(sensed, origins), "Bias held": sensed.outcomes(origins, 96)}
    return [
        {"Method": name} | {f"{h} h": f"{np.sqrt(np.nanmean(each[:, 4 * h - 1] ** 2)):.2f}" for h in (1, 6, 24)}
        for name, each in errors_k.items()
    ]


def main() -> None:
    alone_s = run_command("forecast", *SETS["Stentaway 2019"], "--no-track").wall_s
    with TemporaryDirectory() as name:
        loads, unit = [*weather_rows(Path(name)), *other_rows(Path(name))], calibrated_tr1(Path(name))
        sensors, known_load = sensor_rows(unit), known_load_rows(unit)
    publish(
        "forecast",
        "`trafolife forecast DATA -t T --backtest --no-track`: a day ahead, from each midnight of the last 25 %. Every "
        "unit has the thermal data of Mahoor's table 2.1, and an assumed rating. *Perfect weather* is the observed "
        "weather given as its own forecast, which flatters the score. *Realistic weather* adds errors that last "
        f"{ERROR_MEMORY_H} h: {AIR_ERROR_K} K, {100 * SUN_ERROR_SHARE:g} % of the irradiance and {WIND_ERROR_M_S} m/s. "
        f"Times are of the whole process. Without `--backtest`, Stentaway's year of half-hours takes {alone_s:.1f} s.",
        table(loads),
        "Each member's load MAE in pu on the last 90 days, held out and without a weather forecast, and in brackets "
        "its weight when all are fused. `chronos` is amazon/chronos-2.",
        table(member_rows()),
        "The top oil of TR1, a real 220 kV unit, against its sensor. Its file is calibrated on the first 75 %.",
        table(sensors),
        "The same with load and ambient known, as RMSE in K by lead. It is fitted on the first 75 %, and forecasts "
        "from every later step. The baseline is the physics with the Kalman monitor's bias held.",
        table(known_load),
    )


if __name__ == "__main__":
    main()
