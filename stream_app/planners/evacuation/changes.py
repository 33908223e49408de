"""How evacuation differs from one plan to the next, apart from its routes."""

from collections.abc import Iterator

from schemas.evacuation import Breach
from schemas.plan import Change, Plan, Unserved
from stream_app.state.wording import count, listed

_VERBS = {"reach": "will be reached", "ride": "will get to hospital"}


def _unserved(plan: Plan | None) -> dict[str, Unserved]:
    return {row.place: row for row in (plan.unserved if plan else ()) if row.need == "evacuation"}


def _breaches(plan: Plan | None) -> dict[tuple[str, str, str], Breach]:
    """The longest of each kind."""
    rows = plan.evacuation.breaches if plan and plan.evacuation else ()
    return {(row.at, row.severity, row.limit): row for row in reversed(rows)}


def evacuation_changes(before: Plan | None, after: Plan) -> Iterator[Change]:
    were_left = _unserved(before)
    for at, row in _unserved(after).items():
        if row != were_left.get(at):
            kind = "cut_off" if row.reason == "cut_off" else "casualties_unserved"
            yield Change(kind=kind, text=f"{at}: {row.detail}", place=at)
    old, new = _breaches(before), _breaches(after)
    for key, breach in reversed(new.items()):
        if key not in old:
            cases = count(breach.people, f"{breach.severity} case")
            text = f"{breach.at}: {cases} {_VERBS[breach.limit]} {breach.minutes:,g} minutes late."
            yield Change(kind="breach", text=text, place=breach.at, vehicle=breach.vehicle)
    if gone := {at for at, *_ in old} - {at for at, *_ in new}:
        yield Change(kind="breach_ended", text=f"No breach is planned now for: {listed(gone)}.")
