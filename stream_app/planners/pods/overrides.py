"""Which of the operators' forced sites and pinned places can be honoured, and why not the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from schemas.overrides import Override
from schemas.plan import Notice
from stream_app.planners.pods.commitments import Commitments
from stream_app.planners.pods.inputs import PodInputs
from stream_app.planners.pods.setup import PodSetup
from stream_app.state.overrides import refusal
from stream_app.state.wording import count

KmBetween = Callable[[str, str], float]  # From a place to a site; infinite if out of range.


@dataclass
class AppliedOverrides:
    commitments: Commitments
    """The commitments for the solver, in which each forced site counts as committed for today."""
    forced: set[str] = field(default_factory=set)
    """The forced sites that no commitment opens today."""
    pins: dict[str, str] = field(default_factory=dict)
    """The site that each place is pinned to, oldest pin first."""
    refusals: list[Notice] = field(default_factory=list)


def apply_overrides(setup: PodSetup, inputs: PodInputs, km: KmBetween) -> AppliedOverrides:
    """Applies the overrides, oldest first, as far as the budget goes. A pin forces its site too."""
    applied = AppliedOverrides(inputs.commitments)
    for override in inputs.overrides:
        assert override.site is not None
        before = after = applied.commitments
        if before.opens_day.get(override.site, math.inf) > inputs.day:
            after = replace(before, opens_day=before.opens_day | {override.site: inputs.day})
        if why := _obstacle(setup, inputs, override, km) or _unaffordable(setup, before, after):
            applied.refusals.append(refusal(setup.incident, override, why))
            continue
        if after is not before:
            applied.commitments = after
            applied.forced.add(override.site)
        if override.action == "pin_place":
            applied.pins[override.target] = override.site
    return applied


def _obstacle(setup: PodSetup, inputs: PodInputs, override: Override, km: KmBetween) -> str | None:
    site, is_pin = override.site, override.action == "pin_place"
    if site not in setup.sites:
        return "it is no longer a POD in sites.csv"
    if site in inputs.closed_sites:
        return "the site is reported closed"
    if site in inputs.forbidden_sites:
        return "the site is forbidden"
    if not setup.capacity(site, inputs.reported_capacity):
        return "the site has no capacity"
    if is_pin and override.target not in setup.incident.places:
        return "it is no longer in places.csv"
    if is_pin and not math.isfinite(km(override.target, site)):
        within = f" {setup.range_phrase}" if math.isfinite(setup.settings.range_km) else ""
        return f"no open road leads there and back{within}"
    return None


def _unaffordable(setup: PodSetup, before: Commitments, after: Commitments) -> str | None:
    if after is before:
        return None
    left, would_be_left = before.money_left(setup), after.money_left(setup)
    if would_be_left < -1e-6:
        return (
            f"opening the site today costs {left - would_be_left:,.10g}, "
            f"and {max(round(left, 6), 0):,.10g} of the budget is not committed"
        )
    most = None if setup.is_coverage else setup.settings.count
    if most and len(after.opens_day) > max(most, len(before.opens_day)):
        return f"the plan may have only {count(most, 'POD')}; forbid another first"
    return None
