"""Which of the operators' forced sites and pinned places can be honoured, and why not the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from schemas.overrides import Override
from schemas.plan import Notice
from stream_app.planners.pods.catalog import SiteCatalog
from stream_app.planners.pods.commitments import Commitments
from stream_app.planners.pods.inputs import PodInputs
from stream_app.state.overrides import refusal
from stream_app.state.wording import count

KmBetween = Callable[[str, str], float]  # From a place to a site; infinite if out of range.


@dataclass
class AppliedOverrides:
    commitments: Commitments
    """As the solver must take them: with each forced site as if it were committed for today."""
    forced: set[str] = field(default_factory=set)
    """The forced sites that no commitment opens today."""
    pins: dict[str, str] = field(default_factory=dict)
    """The site, by place, oldest first."""
    refusals: list[Notice] = field(default_factory=list)


def apply_overrides(catalog: SiteCatalog, inputs: PodInputs, km: KmBetween) -> AppliedOverrides:
    """Older overrides get the money first. A pin forces its site too."""
    applied = AppliedOverrides(inputs.commitments)
    for override in inputs.overrides:
        assert override.site is not None
        before = after = applied.commitments
        if before.opens_day.get(override.site, math.inf) > inputs.day:
            after = replace(before, opens_day=before.opens_day | {override.site: inputs.day})
        why = _unusable(catalog, inputs, override.site) or _out_of_range(catalog, override, km)
        if why := why or _unaffordable(catalog, before, after):
            applied.refusals.append(refusal(catalog.incident, override, why))
            continue
        if after is not before:
            applied.commitments = after
            applied.forced.add(override.site)
        if override.action == "pin_place":
            applied.pins[override.target] = override.site
    return applied


def _unusable(catalog: SiteCatalog, inputs: PodInputs, site: str) -> str | None:
    if site not in catalog.sites:
        return "it is no longer a POD in sites.csv"
    if site in inputs.closed_sites:
        return "the site is reported closed"
    if site in inputs.forbidden_sites:
        return "the site is forbidden"
    return None if catalog.capacity(site, inputs.reported_capacity) else "the site has no capacity"


def _out_of_range(catalog: SiteCatalog, override: Override, km: KmBetween) -> str | None:
    if override.action != "pin_place":
        return None
    if override.target not in catalog.incident.places:
        return "it is no longer in places.csv"
    if math.isfinite(km(override.target, override.site or "")):
        return None
    limit = catalog.settings.range_km
    return "no open road leads there and back" + (
        f" within {limit:.3g} km" if math.isfinite(limit) else ""
    )


def _unaffordable(catalog: SiteCatalog, before: Commitments, after: Commitments) -> str | None:
    if after is before:
        return None
    left, would_be_left = before.money_left(catalog), after.money_left(catalog)
    if would_be_left < -1e-6:
        return (
            f"opening the site today costs {left - would_be_left:,.10g}, "
            f"and {max(round(left, 6), 0):,.10g} of the budget is not committed"
        )
    most = None if catalog.is_coverage else catalog.settings.count
    if most and len(after.opens_day) > max(most, len(before.opens_day)):
        return f"the plan may have only {count(most, 'POD')}; forbid another first"
    return None
