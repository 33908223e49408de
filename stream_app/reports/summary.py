"""What a replay achieved. A day counts as its last plan."""

from collections import Counter
from typing import Any

from schemas.plan import Plan, PodPlan


def _share(served: int, demand: int) -> float:
    return round(served / demand, 6) if demand else 1.0


def plan_figures(plan: Plan) -> dict[str, Any]:
    """One plan's figures for today, to set beside another's."""
    figures = _pod_figures(plan) if plan.pods else {}
    for job, section in plan.fleet_sections.items():
        figures |= {f"{job}_{name}": n for name, n in section if type(n) in (int, float)}
    return figures


def _pod_figures(plan: Plan) -> dict[str, Any]:
    pods = plan.pods or PodPlan()
    person_km = sum(row.people * row.km for row in pods.assignments)
    figures = {
        "demand": pods.demand,
        "served": pods.served,
        "served_share": _share(pods.served, pods.demand),
        "pods": sum(site.opens_day <= plan.day for site in pods.sites),
        "mean_km": round(person_km / max(pods.served, 1), 1),
    }
    if trips := pods.trips:
        for prefix, times in ("", trips.everyone), ("car_", trips.car), ("transit_", trips.transit):
            figures[f"{prefix}mean_minutes"] = times.mean_minutes
            figures[f"{prefix}longest_minutes"] = times.longest_minutes
        figures |= {"gini": trips.gini, "access_cost": trips.access_cost}
    return figures


def readable(name: str, value: Any) -> str:
    if name == "served_share":
        return f"{value:.1%}"
    return f"{value:,.6g}" if isinstance(value, float) else f"{value:,}"


class Summary:
    def __init__(self) -> None:
        self._last_of_day: dict[int, Plan] = {}
        self._plans = 0

    def add(self, plan: Plan) -> None:
        self._last_of_day[plan.day] = plan
        self._plans += 1

    def figures(self) -> dict[str, Any]:
        days = [self._day(plan) for plan in self._last_of_day.values()]
        demand, served = (sum(day[key] for day in days) for key in ("demand", "served"))
        return {
            "plans": self._plans,
            "demand": demand,
            "served": served,
            "served_share": _share(served, demand),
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
            **(_pod_figures(plan) | plan_figures(plan)),
            "cost": pods.committed_cost,
            "unserved": dict(unserved.most_common()),
        }


def day_rows(figures: dict[str, Any]) -> list[list[str]]:
    """A header, then a row for each day."""
    return [["Day", "In need", "Served", "Share", "PODs", "Mean km", "Unserved"]] + [
        [
            str(day["day"]),
            f"{day['demand']:,}",
            f"{day['served']:,}",
            f"{day['served_share']:.1%}",
            str(day["pods"]),
            f"{day['mean_km']:.1f}",
            ", ".join(f"{n:,} {reason.replace('_', ' ')}" for reason, n in day["unserved"].items()),
        ]
        for day in figures["days"]
    ]


def headline(figures: dict[str, Any]) -> str:
    bound = ""
    if most := figures.get("upper_bound"):
        bound = f" No plan can serve over {most:,}, a gap of {1 - figures['served'] / most:.1%}."
    return (
        f"Served {figures['served']:,} of {figures['demand']:,} person-days "
        f"({figures['served_share']:.1%}), at a cost of {figures['cost']:,.10g}.{bound}"
    )
