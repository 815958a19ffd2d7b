"""Write the exports of a simulated air base, with its configuration and its true parameters."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, BinaryIO

import numpy as np
import numpy.typing as npt
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..schemas.arrays import Ints
from ..schemas.errors import ConfigError
from ..schemas.tables import MICROS_PER_HOUR
from . import airbase
from .airbase import TYPES, AircraftType
from .spells import simulate_spells

_FILES = ("fleet.toml", "aircraft.csv", "activities.csv", "incidents.csv", "truth.json")
_FIRST_LINE = "# A simulated fleet"
_START = datetime(2024, 1, 1, tzinfo=UTC)
# Many repairs long, so that the first day finds the fleet in its steady state.
_BURN_IN_HOURS = 1000
# About half a million rows at a time, which bounds the memory whatever the size of the fleet.
_ASSET_DAYS_AT_ONCE = 100_000
# A century, well inside the range of dates that every reader can hold.
_MOST_DAYS = 36_525
# These are added to the true rows, so setting them aside leaves the process as it was simulated.
_FAULTY_ROWS = (
    "{tail},refuel,2024-02-31 09:15:00",
    ",standby,2024-01-01 14:02:11",
    "{tail},check,",
    "{tail},parked",
)
# Sparse enough that a tiny fleet is not refused for them.
_ROWS_PER_FAULT = 1000


@dataclass(frozen=True)
class _Fleet:
    """The first half of the aircraft are of the first type."""

    assets: int
    days: int

    @property
    def tails(self) -> list[str]:
        return [f"A{number:0{max(2, len(str(self.assets)))}d}" for number in range(1, self.assets + 1)]

    @property
    def members(self) -> dict[AircraftType, range]:
        half = (self.assets + 1) // 2
        return {kind: own for kind, own in zip(TYPES, (range(half), range(half, self.assets)), strict=True) if own}

    @property
    def measure_day(self) -> int:
        return round(airbase.MEASURE_SHARE_OF_WINDOW * self.days)

    def date(self, day: int) -> str:
        return (_START + timedelta(days=day)).date().isoformat()

    def share(self, *states: str) -> float:
        hours = (len(own) * kind.shares()[state] for kind, own in self.members.items() for state in states)
        return sum(hours) / self.assets

    def batches(self) -> Iterator[tuple[AircraftType, range]]:
        size = max(1, _ASSET_DAYS_AT_ONCE // (self.days + _BURN_IN_HOURS // 24))
        for kind, own in self.members.items():
            for first in range(0, len(own), size):
                yield kind, own[first : first + size]


def simulate(folder: Path, *, assets: int = 12, days: int = 731, seed: int = 0) -> Path:
    """Write a simulated fleet into ``folder``, and return the path of its ``fleet.toml``.

    ``truth.json`` holds the parameters that a run should recover. The defaults give the demo fleet. An earlier
    simulation in the folder is replaced; other files of the same names are not.
    """
    folder = Path(folder)
    _check(folder, assets, days, seed)
    folder.mkdir(parents=True, exist_ok=True)
    fleet = _Fleet(assets, days)
    tails = fleet.tails
    roster = [f"{tails[asset]},{kind.name}\n" for kind, own in fleet.members.items() for asset in own]
    texts = {
        "fleet.toml": _configuration(fleet, seed),
        "aircraft.csv": "tail,type\n" + "".join(roster),
        "truth.json": json.dumps(_rounded(_truth(fleet, seed)), indent=2) + "\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    _write_logs(folder, fleet, np.random.Generator(np.random.PCG64(seed)))
    return folder / "fleet.toml"


def _check(folder: Path, assets: int, days: int, seed: int) -> None:
    for name, value, least in (("assets", assets, 1), ("days", days, 1), ("seed", seed, 0)):
        if value < least:
            raise ConfigError(f"{name} is {value}; it must be at least {least}")
    if days > _MOST_DAYS:
        raise ConfigError(f"days is {days}; it must be at most {_MOST_DAYS}")
    if folder.is_file():
        raise ConfigError(f"{folder} is a file; name a folder")
    present = [folder / name for name in _FILES if (folder / name).exists()]
    config = folder / "fleet.toml"
    if present and not (config.is_file() and config.read_bytes().startswith(_FIRST_LINE.encode())):
        raise ConfigError(f"{present[0]} exists and is not from a simulation; choose another folder")


def _write_logs(folder: Path, fleet: _Fleet, rng: np.random.Generator) -> None:
    incidents, tails = [], pa.array(fleet.tails)
    with (folder / "activities.csv").open("wb") as file:
        file.write(b"tail,activity,from\n")
        for kind, batch in fleet.batches():
            spells = simulate_spells(
                kind.moves(),
                kind.samplers(),
                assets=len(batch),
                hours=24 * fleet.days,
                rng=rng,
                burn_in=_BURN_IN_HOURS,
                start=_START,
            ).table
            spells["asset"] = spells["asset"].cat.codes.astype(np.int64) + batch.start
            rows = _activities(spells, tails, rng)
            faults = _FAULTY_ROWS[: len(rows) // _ROWS_PER_FAULT] if batch.start == 0 else ()
            for fault in faults:
                _write(file, rows[:_ROWS_PER_FAULT])
                file.write(f"{fault}\n".format(tail=rows["tail"][_ROWS_PER_FAULT - 1]).encode())
                rows = rows[_ROWS_PER_FAULT:]
            _write(file, rows)
            incidents.append(_incidents(spells[spells["state"] == "flight"], fleet, tails, rng))
    with (folder / "incidents.csv").open("wb") as file:
        file.write(b"tail,time,system,severity\n")
        _write(file, pa.concat_tables(incidents).sort_by("time"))


def _write(file: BinaryIO, rows: pa.Table) -> None:
    pyarrow.csv.write_csv(rows, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))


def _seconds(times: pd.Series) -> Ints:
    return np.asarray(times.astype(np.int64) // 1_000_000)


def _activities(spells: pd.DataFrame, tails: pa.Array, rng: np.random.Generator) -> pa.Table:
    """A row at each change of state. An aircraft's first row lies before the window, where its spell began."""
    names = [airbase.ACTIVITIES[state] for state in spells["state"].cat.categories]
    counts, state = np.array([len(own) for own in names]), spells["state"].cat.codes.to_numpy()
    chosen = (np.cumsum(counts) - counts)[state] + (rng.random(len(state)) * counts[state]).astype(np.int64)
    began = _seconds(spells["start"]) - np.rint(spells["entry"].to_numpy() * MICROS_PER_HOUR / 1e6).astype(np.int64)
    return pa.table(
        {
            "tail": tails.take(spells["asset"].to_numpy()),
            "activity": pa.array([name for own in names for name in own]).take(chosen),
            "from": pa.array(began, pa.timestamp("s")),
        }
    )


def _incidents(flights: pd.DataFrame, fleet: _Fleet, tails: pa.Array, rng: np.random.Generator) -> pa.Table:
    """A Poisson process over the seconds flown, drawn at the greatest rate and thinned to the true one."""
    start, end = _seconds(flights["start"]), _seconds(flights["end"])
    flown = np.cumsum(end - start)
    at = _arrivals(airbase.FIRST_RATE * airbase.CHRONIC_RATIO / 3600, int((end - start).sum()), rng)
    flight = np.searchsorted(flown, at, side="right")
    time, asset = end[flight] - (flown[flight] - at), flights["asset"].to_numpy()[flight]
    system, severity = _pick(airbase.SYSTEMS, len(at), rng), _pick(airbase.SEVERITIES, len(at), rng)

    day = (time - _START.timestamp()) / 86_400
    kept = np.where(asset == airbase.CHRONIC_ASSET, 1, 1 / airbase.CHRONIC_RATIO) / (
        1 + airbase.FALL * day / fleet.days
    )
    kept[(system == airbase.MEASURE_SYSTEM) & (day >= fleet.measure_day)] *= airbase.MEASURE_RATIO
    rows = {
        "tail": tails.take(asset),
        "time": pa.array(time, pa.timestamp("s")),
        "system": system,
        "severity": severity,
    }
    return pa.table(rows).filter(pa.array(rng.random(len(at)) < kept))


def _arrivals(rate: float, length: int, rng: np.random.Generator) -> Ints:
    times = np.zeros(1)
    while times[-1] < length:
        gaps = -np.log1p(-rng.random(int(rate * (length - times[-1])) + 1)) / rate
        times = np.concatenate([times, times[-1] + np.cumsum(gaps)])
    return np.asarray(times[1 : np.searchsorted(times, length)], dtype=np.int64)


def _pick(chances: Mapping[str, float], n: int, rng: np.random.Generator) -> npt.NDArray[np.str_]:
    edges = np.cumsum(list(chances.values()))[:-1]
    return np.asarray(np.array(list(chances))[np.searchsorted(edges, rng.random(n), side="right")])


def _configuration(fleet: _Fleet, seed: int) -> str:
    template = resources.files("fleetfit.data").joinpath("templates/fleet.toml").read_text(encoding="utf-8")
    return Template(template).substitute(
        assets=fleet.assets,
        days=fleet.days,
        seed=seed,
        start=fleet.date(0),
        end=fleet.date(fleet.days),
        measure_date=fleet.date(fleet.measure_day),
        required=max(1, round(0.75 * fleet.assets)),
    )


def _truth(fleet: _Fleet, seed: int) -> dict[str, Any]:
    def shares(of: Collection[str]) -> dict[str, float]:
        return {state: fleet.share(state) for state in of}

    chronic = fleet.tails[airbase.CHRONIC_ASSET] if fleet.assets > airbase.CHRONIC_ASSET else None
    return {
        "about": "True parameters of a simulated fleet. Time is in hours, and incident rates are per flight hour.",
        "assets": fleet.assets,
        "days": fleet.days,
        "seed": seed,
        "stationary": shares(airbase.ACTIVITIES),
        "availability": fleet.share(*airbase.READY),
        "sorties_per_day": 24 * fleet.share("flight") / airbase.EXPONENTIAL_MEANS["flight"],
        "groups": {
            kind.name: {
                "probability": kind.moves(),
                "mean_hours": kind.mean_hours(),
                "repair_lognormal": {"median": kind.repair_median, "sigma": airbase.REPAIR_SIGMA},
                "availability": sum(kind.shares()[state] for state in airbase.READY),
            }
            for kind in fleet.members
        },
        "incidents": {
            "about": "An ordinary aircraft has the rate lambda / (1 + beta t), after t flight hours of the fleet. "
            "The chronic aircraft and the measure each multiply it by their ratio. No aircraft is lost.",
            "lambda": airbase.FIRST_RATE,
            "beta": airbase.FALL / (24 * fleet.days * fleet.assets * fleet.share("flight")),
            "systems": airbase.SYSTEMS,
            "severities": airbase.SEVERITIES,
            "chronic": {"asset": chronic, "ratio": airbase.CHRONIC_RATIO},
            "measure": {
                "system": airbase.MEASURE_SYSTEM,
                "date": fleet.date(fleet.measure_day),
                "ratio": airbase.MEASURE_RATIO,
            },
        },
    }


def _rounded(value: Any) -> Any:
    """Six digits, so that the file does not depend on the last bit of a linear solve."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return float(f"{value:.6g}") if isinstance(value, float) else value
