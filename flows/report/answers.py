"""The questions that a fleet manager asks, answered in plain words. The page and both summaries share them."""

from typing import Literal

from .blocks import Answer, sentence, sentences, unknown
from .formats import (
    chance,
    counted,
    interval,
    listed,
    percent,
    points,
    quoted,
    short,
    split,
    whole,
)
from .risk_answers import risk_answers
from .view import View

MOST_ALERTS = 3


def scope(view: View) -> str:
    """What the run covers, in a line."""
    run, assets, groups = view.parameters.run, view.fleet.assets, len(view.parameters.groups)
    parts = []
    if assets > 1:
        parts.append(counted(assets, "asset") + (f" in {counted(groups, 'group')}" if groups else ""))
    if run.window:
        zone = "" if view.clock.unit else f" ({run.window.timezone})"
        parts.append(f"{view.clock.day(run.window.start)} to {view.clock.minute(run.window.end)}{zone}")
    parts.append(f"ranges in brackets are {view.level} intervals" if view.parameters.data else "from given figures")
    return " · ".join(parts)


def answers(view: View) -> list[Answer]:
    """Those that the inputs allow. The risk models answer where the logs leave room."""
    from_logs = [_availability(view), _ready_ahead(view), _incidents_ahead(view), _trend(view)]
    found = [answer for answer in from_logs if answer]
    found += risk_answers(view)[: len(from_logs) - len(found)]
    return found + [answer for answer in (_changes(view), _trust(view)) if answer]


def _availability(view: View) -> Answer | None:
    question, readiness = "How ready is the fleet?", view.fleet.readiness
    if readiness is None:
        return None
    seen = readiness.observed_availability
    observed = None if seen is None else f"Observed over the window: {percent(seen)}"
    if readiness.availability.value is None:
        return Answer(question, "states", "Cannot be estimated", "", sentences(readiness.reason, observed), "unknown")
    value, span = split(readiness.availability, percent)
    target = view.parameters.run.config.alerts.availability_target
    first = "The long-run share of time that an asset is ready"
    first += "" if target is None else f"; the target is {percent(target)}"
    lever = next(((state, gain) for state, gain in readiness.sensitivity.items() if (gain.value or 0) > 0), None)
    shifted = bool(readiness.steadiness and readiness.steadiness.shifts)
    lines = sentences(
        " ".join(sentences(first, observed, "The fleet changed within it, so this is an average" if shifted else None)),
        readiness.reason,
        lever and f"Most to gain: 10% less time in {quoted(lever[0])} adds {interval(lever[1], points, 'points')}",
    )
    below = target is not None and readiness.availability.value < target
    return Answer(question, "states", f"{value} available", span, lines, "attention" if below else "plain")


def _ready_ahead(view: View) -> Answer | None:
    forecast = view.fleet.readiness.forecast if view.fleet.readiness else None
    if forecast is None:
        return None
    question = f"How many will be ready in {counted(forecast.horizon_hours / 24, 'day')}?"
    if not forecast.points:
        return unknown(question, "forecast", forecast)
    now, last = forecast.points[0], forecast.points[-1]
    value, span = split(last.ready, whole)
    needed, short_of = None, False
    if forecast.required is not None and last.required_probability is not None:
        needed = f"Chance of having the {forecast.required:,} required by then: {chance(last.required_probability)}"
        short_of = last.required_probability < 0.5
    unwatched = forecast.unwatched and f"Not counted: {counted(forecast.unwatched, 'asset')} with no current state"
    lines = sentences(
        f"Ready now: {short(now.ready.value)} of {forecast.assets:,}", needed, unwatched or None, forecast.reason
    )
    headline = f"{value} of {forecast.assets:,}"
    if forecast.assets == 1:
        headline, span = f"{chance(last.ready.value)} chance that it is ready", ""
    return Answer(question, "forecast", headline, span, lines, "attention" if short_of else "plain")


def _incidents_ahead(view: View) -> Answer | None:
    question, incidents, safety = "How many incidents should we expect?", view.fleet.incidents, view.fleet.safety
    if incidents is None:
        return None
    record = f"So far: {incidents.events:,} in {view.exposure(incidents.exposure)}"
    rate = incidents.rate_widened if incidents.rate_widened.high is not None else incidents.rate
    record += "" if rate.high is None else f", or {view.per.of(rate)}"
    if safety is None or safety.events.high is None:
        reason = (safety or incidents).reason
        return Answer(question, "incidents", "Cannot be estimated", "", sentences(reason, record), "unknown")
    days = counted(view.parameters.run.config.readiness.horizon_days, "day")
    basis = {
        "given": ", as planned",
        "recent_pace": f", which is {days} at the recent pace",
        "last_period": ", as in the last period",
        "tenth_more": ", a tenth more than so far",
    }[safety.exposure_basis]
    ahead = (
        f"In the next {view.exposure(safety.exposure)}{basis}. Chance of none: {chance(safety.no_event_probability)}"
    )
    value, span = split(safety.events, whole)
    if not safety.events.value:
        value, span = f"Up to {whole(safety.events.high)}", ""
    headline = f"{value} incident{'' if value in ('1', 'Up to 1') else 's'}"
    return Answer(question, "incidents", headline, span, sentences(ahead, record, safety.reason))


def _trend(view: View) -> Answer | None:
    question, incidents = "Is safety improving?", view.fleet.incidents
    if incidents is None:
        return None
    trend, causes = incidents.trend, incidents.causes
    if trend.verdict is None:
        return Answer(question, "incidents", "Cannot tell", "", sentences(trend.reason), "unknown")
    lately = causes.change.verdict if causes.change else "no_clear_change"
    headline = {"improving": "Yes", "worsening": "No, it is getting worse", "no_clear_change": "No clear change"}
    turn = {"improving": ", but better of late", "worsening": ", but worse of late"}
    turned = lately != trend.verdict and lately in turn
    chronic = incidents.pooling.chronic
    lines = sentences(
        trend.summary,
        causes.summary if turned or causes.categories else None,
        f"Well above the fleet's rate: {listed(map(quoted, chronic))}" if chronic else None,
    )
    worse = "worsening" in (trend.verdict, lately)
    words = (
        ("Worse overall" if trend.verdict == "worsening" else headline[trend.verdict]) + turn[lately]
        if turned
        else headline[trend.verdict]
    )
    return Answer(question, "incidents", words, "", lines, "attention" if worse else "plain")


def _changes(view: View) -> Answer | None:
    alerts, first = view.parameters.alerts, view.parameters.run.previous is None
    if first and not alerts and not view.parameters.data:
        return None
    by_status = {status: [a for a in alerts if a.status == status] for status in ("new", "continuing", "cleared")}
    active = by_status["new"] + by_status["continuing"]
    counts = [f"{len(found)} {status}" for status, found in by_status.items() if found]
    lines = [f"{alert.status.capitalize()}: {alert.message}" for alert in (active + by_status["cleared"])[:MOST_ALERTS]]
    if len(alerts) > MOST_ALERTS:
        lines.append(f"And {len(alerts) - MOST_ALERTS:,} more")
    if first:
        lines.append("There is no earlier run to compare with")
    elif not alerts:
        lines.append("No alert was raised against the previous run")
    headline = counted(len(active), "alert") if active else "First run, no alerts" if first else "No alerts"
    tone: Literal["attention", "plain"] = "attention" if active else "plain"
    return Answer("What changed since last night?", "alerts", headline, ", ".join(counts), sentences(*lines), tone)


def _trust(view: View) -> Answer | None:
    accounts = view.parameters.data.values()
    if not accounts:
        return None
    rows, accepted, faulty = (sum(getattr(a, part) for a in accounts) for part in ("rows", "accepted", "faulty"))
    warnings = [warning for account in accounts for warning in account.warnings]
    exports = [a for a in view.parameters.alerts if a.kind.startswith("export") and a.status != "cleared"]
    tally = f"{accepted:,} of {counted(rows, 'row')} were used"
    if rows > accepted:
        parts = {"faulty": faulty, "left out on purpose": rows - accepted - faulty}
        tally += "; " + " and ".join(f"{count:,} {why}" for why, count in parts.items() if count)
    doubts = [alert.message for alert in exports] + [warning.message for warning in warnings]
    more = f" ({len(doubts) - 1} more below.)" if len(doubts) > 1 else ""
    lines = (sentence(tally), *(sentence(doubt) + more for doubt in doubts[:1]))
    # Up to one faulty row in a hundred moves no figure by much; more may.
    if exports or faulty > rows / 100:
        headline = "Check the exports" if exports else f"With care: {percent(faulty / rows, 2)} is faulty"
        return Answer("Can the data be trusted?", "data", headline, "", lines, "attention")
    if warnings:
        return Answer("Can the data be trusted?", "data", f"Mind {counted(len(warnings), 'warning')}", "", lines)
    headline = f"Yes, with {counted(faulty, 'row')} to fix" if faulty else "Yes, no faults found"
    return Answer("Can the data be trusted?", "data", headline, "", lines)
