"""The section on how the main parameters moved from night to night."""

import pandas as pd

from ...schemas.results.base import Estimate
from .axes import linear
from .blocks import Block, beside, paragraph
from .charts import Chart, banded, estimates, heights
from .view import View

# More nights than this are drawn as a line in a band rather than one by one.
MOST_DOTS = 20


def nights(view: View, history: pd.DataFrame) -> list[Block]:
    """Nothing until there are two nights. Of several runs for one night, the last counts."""
    if history.empty:
        return []
    rate = view.per.size, str(view.per)
    shown = {
        "readiness/availability": ("Long-run availability", 1, ""),
        "incidents/rate": ("Incident rate", *rate),
        "incidents/prevention/beta": ("Prevention coefficient β", *rate),
        "safety/events": ("Incidents forecast", 1, "incidents"),
        "crew_survival/crew_survival": ("Crew survival", 1, ""),
        "risk_budget/acceptable": ("Acceptable added losses", 1e6, "per million sorties"),
        "preflight/flight_risk": ("Risk after preparation", 1e6, "per million flights"),
    }
    fleet = history[history["parameter"].isin(shown) & (history["group"].fillna("") == "")]
    fleet = fleet.assign(as_of=pd.to_datetime(fleet["as_of"], utc=True, format="ISO8601")).dropna(
        subset=["as_of", "value"]
    )
    fleet = fleet.sort_values(["as_of", "run"]).drop_duplicates(["as_of", "parameter"], keep="last")
    charts = beside(*(_chart(view, fleet[fleet["parameter"] == path], *look) for path, look in shown.items()))
    lead = f"The whole fleet's figures as each run published them, with their {view.level} intervals"
    return paragraph(lead) + charts if charts else []


def _chart(view: View, runs: pd.DataFrame, title: str, scale: float, unit: str) -> Chart | None:
    if len(runs) < 2:
        return None
    x = [view.clock.position(moment) for moment in runs["as_of"]]
    ends = runs[["value", "low", "high"]].astype(float).itertuples(index=False)
    series = [Estimate(value=value, low=low, high=high) for value, low, high in ends]
    marks = estimates(x, series, scale=scale) if len(x) <= MOST_DOTS else banded(x, series, "", scale=scale)
    margin = (x[-1] - x[0]) / 30
    return Chart(
        title, view.clock.axis([x[0] - margin, x[-1] + margin]), linear(heights(marks), unit, share=not unit), marks
    )
