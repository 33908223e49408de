"""The faults of a POD plan that is safe: people left out or moved needlessly, and false reasons."""

import math
from collections.abc import Collection, Iterator, Sequence

from schemas.plan import Plan, PodPlan, Unserved
from stream_app.checks.pod_promises import Promises
from stream_app.checks.pods import PodCheck
from stream_app.state.situation import Situation


def poor_choices(
    check: PodCheck,
    pods: PodPlan,
    unserved: Sequence[Unserved],
    situation: Situation,
    before: Plan | None,
) -> Iterator[str]:
    """Judges a plan in which `check.violations` has just found nothing."""
    settings, pins = check.settings, check.pins(pods, situation)
    yield from _false_limits(check, pods, unserved, situation.day)
    if settings.keep_pod == "always":
        return
    running = {site.site: site.people for site in pods.sites if site.opens_day <= situation.day}
    limits = check.limits(check.sites - situation.unusable_sites, situation, before)
    with_room = {site for site, people in running.items() if people < limits[site]}
    owed = check.keepable_promises(pods, unserved, situation, before)
    yield from _needless_moves(owed, pods, with_room)
    short = [row for row in unserved if row.place not in pins]
    for place in sorted(check.distances.within_range((row.place for row in short), with_room)):
        yield f"place {place} goes without, though a POD in range has room and goods"
    if settings.objective != "coverage":  # Its `count` may ask for an idle POD, or forbid another.
        return
    if full := [row.place for row in short if row.reason == "capacity"]:
        unused = [site for site, people in limits.items() if people and site not in running]
        for place in sorted(check.distances.within_range(full, unused)):
            yield f"place {place} is said to lack capacity, but a site in range is unused"
    if settings.max_openings is None:  # With that limit, a POD may have to open before its need.
        for site in check.own_proposals(pods, situation):
            if running.get(site.site) == 0:
                yield f"site {site.site} is proposed for today, and serves nobody"


def _false_limits(
    check: PodCheck, pods: PodPlan, unserved: Sequence[Unserved], day: int
) -> Iterator[str]:
    settings, reasons = check.settings, {row.reason for row in unserved}
    if "staff" in reasons and settings.max_staff is None:
        yield "places are said to lack staff, and there is no limit on staff"
    most = math.inf if settings.max_openings is None else settings.max_openings
    if "openings" in reasons and sum(site.opens_day == day for site in pods.sites) < most:
        yield "places are said to wait for an opening, and another POD may open today"


def _needless_moves(owed: Promises, pods: PodPlan, with_room: Collection[str]) -> Iterator[str]:
    sent = {(row.place, row.site): row.people for row in pods.assignments}
    elsewhere = {pair[0] for pair, people in sent.items() if people > owed.get(pair, 0)}
    for (place, site), number in owed.items():
        if site in with_room and place in elsewhere and sent.get((place, site), 0) < number:
            yield f"place {place} was promised site {site}, and is moved though that has room"
