"""The three risk models in plain words."""

from ...schemas.results.risk import CrewSurvival, Preflight, RiskBudget
from .blocks import Answer, sentences, unknown
from .formats import counted, interval, number, odds, percent, quoted, short, split
from .view import View, capital


def risk_answers(view: View) -> list[Answer]:
    fleet = view.fleet
    found = (
        fleet.crew_survival and crew_answer(fleet.crew_survival),
        fleet.risk_budget and budget_answer(fleet.risk_budget),
        fleet.preflight and preflight_answer(fleet.preflight),
    )
    return [answer for answer in found if answer]


def crew_answer(crew: CrewSurvival) -> Answer:
    question = "How likely is a crew to survive?"
    if crew.status == "not_estimable" or crew.inputs is None:
        return unknown(question, "crew-survival", crew)
    value, span = split(crew.crew_survival, percent)
    lines = sentences(
        f"The aircraft's own chance is {interval(crew.aircraft_survival, percent)}, "
        f"and it can expect {interval(crew.sorties_flown, unit='successful sorties')}",
        crew.reason,
    )
    return Answer(question, "crew-survival", f"{capital(value)} over {counted(crew.inputs.days, 'day')}", span, lines)


def budget_answer(budget: RiskBudget) -> Answer:
    question = "How much risk may a new hazard add?"
    if budget.status == "not_estimable" or budget.inputs is None:
        return unknown(question, "risk-budget", budget)
    value, span = split(budget.acceptable)
    about = f", or about {odds(budget.acceptable.value)}" if 0 < (budget.acceptable.value or 0) <= 0.1 else ""
    lines = sentences(
        f"This added chance of a loss{about}{',' if about else ''} raises the background risk by "
        f"{short(100 * budget.inputs.share)}% of itself",
        f"Today's chance of a loss is {interval(budget.loss_probability, unit='per sortie')}",
        budget.reason,
    )
    return Answer(question, "risk-budget", f"{capital(value)} per sortie", span, lines)


def preflight_answer(preflight: Preflight) -> Answer:
    question = "What risk is left after pre-flight preparation?"
    inputs, best, quickest = preflight.inputs, preflight.least_risk, preflight.least_time
    if preflight.status == "not_estimable" or inputs is None:
        return unknown(question, "preflight", preflight)
    value, span = split(preflight.flight_risk)
    lines: list[str | None] = []
    if best and best.risk is not None:
        gain = f", {percent(best.gain, 2)} less than an equal split" if best.gain else ""
        lines.append(f"The best split of {counted(best.total_minutes or 0, 'minute')} leaves {number(best.risk)}{gain}")
    if quickest and quickest.total_minutes is not None:
        target = short(inputs.target_risk)
        lines.append(f"The target of {target} takes at least {counted(quickest.total_minutes, 'minute')}")
    lines += [plan.reason for plan in (best, quickest) if plan]
    if len(preflight.systems) > 1:
        first = min(preflight.systems, key=lambda name: preflight.systems[name].rank)
        lines.append(f"A second inspection would do most on {quoted(first)}")
    missed = bool(quickest and quickest.status == "not_estimable")
    words = sentences(*dict.fromkeys([*lines, preflight.reason]))
    return Answer(
        question, "preflight", f"{capital(value)} per flight", span, words, "attention" if missed else "plain"
    )
