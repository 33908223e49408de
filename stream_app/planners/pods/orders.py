"""Which of the operators' forced sites and pinned places can be honoured, and why not the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from schemas.incident import Incident
from schemas.overrides import Override
from schemas.plan import Notice
from stream_app.planners.pods.inputs import Commitments, PodInputs
from stream_app.planners.pods.terms import Terms
from stream_app.state.overrides import refusal
from stream_app.state.wording import count


@dataclass
class Orders:
    firm: Commitments
    """As the solver must take them: with each forced site as if it were committed for today."""
    forced: set[str] = field(default_factory=set)
    """Those that no commitment opens today."""
    pins: dict[str, str] = field(default_factory=dict)
    """The site, by place, oldest first."""
    refusals: list[Notice] = field(default_factory=list)


def honoured(
    incident: Incident, terms: Terms, inputs: PodInputs, km: Callable[[str, str], float]
) -> Orders:
    """Older orders get the money first. A pin forces its site too."""
    orders = Orders(inputs.commitments)
    for order in inputs.orders:
        assert order.site is not None
        firm = orders.firm
        if firm.opens_day.get(order.site, math.inf) > inputs.day:
            firm = replace(firm, opens_day=firm.opens_day | {order.site: inputs.day})
        why = _unusable(terms, inputs, order.site) or _out_of_range(incident, terms, order, km)
        if why := why or _unaffordable(terms, orders.firm, firm):
            orders.refusals.append(refusal(incident, order, why))
            continue
        if firm is not orders.firm:
            orders.firm = firm
            orders.forced.add(order.site)
        if order.action == "pin_place":
            orders.pins[order.target] = order.site
    return orders


def _unusable(terms: Terms, inputs: PodInputs, site: str) -> str | None:
    if site not in terms.sites:
        return "it is no longer a POD in sites.csv"
    if site in inputs.closed_sites:
        return "the site is reported closed"
    if site in inputs.forbidden_sites:
        return "the site is forbidden"
    return None if terms.capacity(site, inputs.reported_capacity) else "the site has no capacity"


def _out_of_range(
    incident: Incident, terms: Terms, order: Override, km: Callable[[str, str], float]
) -> str | None:
    if order.action != "pin_place":
        return None
    if order.target not in incident.places:
        return "it is no longer in places.csv"
    if math.isfinite(km(order.target, order.site or "")):
        return None
    limit = terms.settings.range_km
    return "no open road leads there and back" + (
        f" within {limit:.3g} km" if math.isfinite(limit) else ""
    )


def _unaffordable(terms: Terms, before: Commitments, after: Commitments) -> str | None:
    if after is before:
        return None
    left, would_be_left = terms.money_left(before), terms.money_left(after)
    if would_be_left < -1e-6:
        return (
            f"opening the site today costs {left - would_be_left:,.10g}, "
            f"and {max(round(left, 6), 0):,.10g} of the budget is not committed"
        )
    most = None if terms.settings.objective == "coverage" else terms.settings.count
    if most and len(after.opens_day) > max(most, len(before.opens_day)):
        return f"the plan may have only {count(most, 'POD')}; forbid another first"
    return None
