"""What a replay achieved. Each day's figures are those of its last plan."""

from collections import Counter
from typing import Any

from schemas.plan import Plan, PodPlan
from stream_app.planners.pods.display import pod_figures, served_share
from stream_app.planners.sections import sections_of


def plan_figures(plan: Plan) -> dict[str, Any]:
    """Returns one plan's figures for its day, for comparison with another plan's."""
    figures: dict[str, Any] = {}
    for name, display, section in sections_of(plan):
        if display.figures:
            figures |= display.figures(section, plan)
        else:
            figures |= {f"{name}_{field}": n for field, n in section if type(n) in (int, float)}
    return figures


def readable(name: str, value: Any) -> str:
    if name == "served_share":
        return f"{value:.1%}"
    return f"{value:,.6g}" if isinstance(value, float) else f"{value:,}"


def counts_for_its_day(plan: Plan) -> bool:
    """A plan that is made after the incident's end still has the last day's number."""
    return all(notice.kind != "incident_ended" for notice in plan.notices)


class Summary:
    """The figures of summary.json. Its totals are about PODs, and are zero without them."""

    def __init__(self) -> None:
        self._last_of_day: dict[int, Plan] = {}
        self._plans = 0

    def add(self, plan: Plan) -> None:
        if counts_for_its_day(plan):
            self._last_of_day[plan.day] = plan
        self._plans += 1

    def figures(self) -> dict[str, Any]:
        days = [self._day(plan) for plan in self._last_of_day.values()]
        demand, served = (sum(day[key] for day in days) for key in ("demand", "served"))
        return {
            "plans": self._plans,
            "demand": demand,
            "served": served,
            "served_share": served_share(served, demand),
            "cost": days[-1]["cost"] if days else 0,
            "days": days,
        }

    @staticmethod
    def _day(plan: Plan) -> dict[str, Any]:
        pods, unserved = plan.pods or PodPlan(), Counter[str]()
        for row in plan.unserved:
            if row.need == "pod":
                unserved[row.reason] += row.people
        return {
            "day": plan.day,
            **(pod_figures(pods, plan) | plan_figures(plan)),
            "cost": pods.committed_cost,
            "unserved": dict(unserved.most_common()),
        }


def day_rows(figures: dict[str, Any]) -> list[list[str]]:
    """A header, then a row for each day."""
    rows = [["Day", "In need", "Served", "Share", "PODs", "Mean km", "Unserved"]]
    for day in figures["days"]:
        totals = [readable(name, day[name]) for name in ("demand", "served", "served_share")]
        reasons = (f"{n:,} {reason.replace('_', ' ')}" for reason, n in day["unserved"].items())
        pods = str(day["pods"]), f"{day['mean_km']:.1f}"
        rows.append([str(day["day"]), *totals, *pods, ", ".join(reasons)])
    return rows


def headline(figures: dict[str, Any]) -> str:
    bound = ""
    if most := figures.get("upper_bound"):
        gap = 1 - figures["served"] / most
        bound = (
            f" No plan in which places keep their POD can serve over {most:,}, a gap of {gap:.1%}."
        )
    return (
        f"Served {figures['served']:,} of {figures['demand']:,} person-days "
        f"({figures['served_share']:.1%}), at a cost of {figures['cost']:,.10g}.{bound}"
    )
