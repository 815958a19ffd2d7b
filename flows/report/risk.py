"""The sections on the three risk models."""

from dataclasses import replace

from ...schemas.results.risk import Curves, Preflight, PreflightInputs, RiskInput, Series
from .axes import linear, logarithmic
from .blocks import (
    Answer,
    Block,
    Cell,
    Row,
    Table,
    beside,
    estimate_cell,
    paragraph,
    why_not,
)
from .charts import Chart, Mark, heights, level
from .formats import counted, fixed, number, percent, short
from .palette import LINES, RED
from .risk_answers import budget_answer, crew_answer, preflight_answer
from .view import View


def crew_survival(view: View) -> list[Block]:
    crew = view.fleet.crew_survival
    if crew is None:
        return []
    if crew.status == "not_estimable" or crew.inputs is None:
        return [why_not("Crew survival", crew)]
    inputs, sorties = crew.inputs, counted(crew.inputs.sorties, "successful sortie")
    figures: list[Row] = [
        _input("Sorties a day", inputs.sorties_per_day),
        _input("Chance of a loss per sortie", inputs.loss_probability),
        [Cell("Chance of escape", "given"), percent(inputs.escape_reliability)],
        ["Successful sorties in an aircraft's life", estimate_cell(crew.lifetime_sorties)],
        ["Successful sorties by the last day", estimate_cell(crew.sorties_flown)],
        [Cell("The same, counting lost aircraft only", "as published"), estimate_cell(crew.sorties_of_lost)],
        [f"Lost with at most {sorties}", estimate_cell(crew.lost_within, percent)],
        [Cell("The same, in the normal form", "as published"), estimate_cell(crew.lost_within_normal, percent)],
        ["Lost with more", estimate_cell(crew.lost_beyond, percent)],
        [Cell("The same, in the normal form", "as published"), estimate_cell(crew.lost_beyond_normal, percent)],
    ]
    who = {"crew_survival": "crew", "aircraft_survival": "aircraft"}
    forms = {"lost": "exact", "lost_normal": "normal form, as published"}
    return _lead(crew_answer(crew)) + beside(
        _chart("Survival over days", crew.by_day, who, "days", share=True),
        _chart("Survival over sorties", crew.by_sortie, who, "sorties flown", share=True),
        Table(f"One aircraft over {counted(inputs.days, 'day')}", [], figures),
        _chart(
            "Chance of a loss after each number of successes",
            crew.distribution,
            forms,
            "successful sorties",
            share=True,
            zero=True,
        ),
    )


def risk_budget(view: View) -> list[Block]:
    budget = view.fleet.risk_budget
    if budget is None:
        return []
    if budget.status == "not_estimable" or budget.inputs is None:
        return [why_not("The risk budget", budget)]
    inputs = budget.inputs
    figures: list[Row] = [
        _input("Mean sorties to a loss", inputs.mean_sorties_to_loss),
        _input("Chance of damage per sortie", inputs.damage_probability)
        if inputs.damage_probability
        else [Cell("Damage ÷ loss", "given"), short(inputs.damage_ratio)],
        [Cell("Repair ÷ loss", "given"), short(inputs.repair_ratio)],
        ["Sorties looked ahead", short(budget.steps)],
        ["Still intact after them", estimate_cell(budget.intact, percent)],
        ["Background risk: lost or damaged", estimate_cell(budget.background, percent)],
        [Cell("Acceptable added risk per sortie", strong=True), estimate_cell(budget.acceptable)],
    ]
    added, label = {"acceptable": ""}, "chance of a loss per sortie"
    chain = {state: state for state in ("intact", "damaged", "lost")}
    return _lead(budget_answer(budget)) + beside(
        Table("The budget", [], figures),
        _chart("An aircraft's state over sorties", budget.evolution, chain, "sorties", share=True, zero=True),
        _chart(
            "Acceptable added risk, by mean sorties to a loss",
            budget.by_mean_sorties,
            added,
            "mean sorties to a loss",
            label,
            log=True,
        ),
        _chart(
            "Acceptable added risk, by damage ratio", budget.by_damage_ratio, added, "damage ÷ loss", label, zero=True
        ),
    )


def preflight(view: View) -> list[Block]:
    plan = view.fleet.preflight
    if plan is None:
        return []
    if plan.status == "not_estimable" or plan.inputs is None:
        return [why_not("The pre-flight risk", plan)]
    ranked = sorted(plan.systems, key=lambda name: plan.systems[name].rank)
    splits = {"least_risk": "best split", "equal_split": "equal split"}
    total = _chart(
        "Risk left, by total time", plan.by_total_minutes, splits, "minutes of preparation", "risk per flight", log=True
    )
    if total and (target := plan.inputs.target_risk):
        marks = [*total.marks, level(target, "target", RED)]
        total = replace(total, marks=marks, y=logarithmic(heights(marks), total.y.label))
    systems = {name: name for name in ranked[: len(LINES)]}
    each = _chart(
        "Risk left in each system",
        plan.by_system_minutes,
        systems,
        "minutes on the system",
        "risk per flight",
        log=True,
        bands=False,
    )
    return [*_lead(preflight_answer(plan)), _systems(view, plan, plan.inputs, ranked), *beside(total, each)]


def _systems(view: View, plan: Preflight, inputs: PreflightInputs, ranked: list[str]) -> Table:
    options = {"Minutes for least risk": plan.least_risk, "Minutes for the target": plan.least_time}
    splits = {title: split for title, split in options.items() if split and split.minutes}
    rows: list[Row] = [
        [
            Cell(name, "fitted" * (inputs.systems[name].rate.events is not None)),
            estimate_cell(plan.systems[name].faulty, percent),
            percent(plan.systems[name].miss),
            percent(inputs.systems[name].unrecovered),
            estimate_cell(plan.systems[name].risk),
            number(plan.systems[name].second_inspection.value or plan.systems[name].second_inspection.high),
            *(fixed(split.minutes.get(name)) for split in splits.values()),
        ]
        for name in ranked
    ]
    totals = (fixed(split.total_minutes) for split in splits.values())
    rows.append([Cell("Whole flight", strong=True), "", "", "", estimate_cell(plan.flight_risk), "", *totals])
    header = ["System", "Faulty", "Missed", "Not recovered", "Risk per flight", "Second inspection removes", *splits]
    caption = "A system's risk is the chance that it is faulty, the fault is missed, and the pilot cannot recover."
    return Table("", header, rows, caption)


def _lead(answer: Answer) -> list[Block]:
    return paragraph(f"{answer.question} {answer.headline}" + f" ({answer.span})" * bool(answer.span), *answer.lines)


def _input(name: str, given: RiskInput) -> Row:
    return [Cell(name, given.source), estimate_cell(given, short if given.events is None else number)]


def _chart(
    title: str,
    curves: Curves | None,
    labels: dict[str, str],
    across: str,
    up: str = "",
    *,
    share: bool = False,
    zero: bool = False,
    log: bool = False,
    bands: bool = True,
) -> Chart | None:
    """The series named in ``labels``, each within its band. One that has only limits is its band alone."""
    if curves is None or len(curves.x) < 2:
        return None
    marks = []
    for (name, label), (colour, dash) in zip(labels.items(), LINES, strict=False):
        series = curves.series.get(name, Series())
        if series.low and series.high and (bands or not series.value):
            marks.append(Mark("band", curves.x, series.low, series.high, "" if series.value else label, colour))
        if series.value:
            marks.append(Mark("line", curves.x, series.value, label=label, colour=colour, dash=dash))
    if not marks:
        return None
    values = heights(marks)
    y = logarithmic(values, up + " (logarithmic)") if log else linear([*values, *[0] * zero], up, share=share)
    wide = log and curves.x[0] > 0 and curves.x[-1] > 20 * curves.x[0]
    x = logarithmic(curves.x, across + " (logarithmic)") if wide else linear(curves.x, across, tight=True)
    caption = "Shading shows the interval that the fitted inputs leave." * any(mark.shape == "band" for mark in marks)
    return Chart(title, x, y, marks, caption)
