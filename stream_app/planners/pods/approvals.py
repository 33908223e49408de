"""Taking an approval back, and answering approvals that come too late or have no proposal."""

from collections.abc import Iterator

from schemas.incident import Incident
from schemas.overrides import Override
from schemas.plan import Notice, Plan, PodPlan
from stream_app.state.overrides import refusal
from stream_app.state.situation import Situation
from stream_app.state.situation_reader import is_news_to


def standing_pods(situation: Situation, plan: Plan | None) -> PodPlan:
    """The plan's PODs, where each whose approval is taken back in time is a proposal again."""
    pods = plan.pods if plan and plan.pods else PodPlan()
    undone = situation.overrides.of("unapprove_site")
    due = {
        site.site: site.approved_until
        for site in pods.sites
        if site.site in undone and site.approved_until and situation.now < site.approved_until
    }
    if not due:
        return pods
    proposed = {"state": "proposed", "approved_until": None}
    return pods.model_copy(
        update={
            "sites": tuple(
                s.model_copy(update=proposed | {"commits_at": due[s.site]}) if s.site in due else s
                for s in pods.sites
            ),
            "assignments": tuple(
                row.model_copy(update={"commits_at": due[row.site]}) if row.site in due else row
                for row in pods.assignments
            ),
            "promises": tuple(row for row in pods.promises if row.site not in due),
        }
    )


def refused_approvals(
    incident: Incident, situation: Situation, plan: Plan | None
) -> Iterator[Notice]:
    """Each is judged once, against the plan that it met, and its answer stays for the day."""
    today = plan.notices if plan and plan.day == situation.day else ()
    answered = {notice.event: notice for notice in today}
    states = {site.site: site.state for site in standing_pods(situation, plan).sites}
    for report in situation.by_type["override"]:
        event = report.event
        if not isinstance(event, Override) or not event.action.endswith("approve_site"):
            continue
        if not is_news_to(plan, report):
            if event.id in answered:
                yield answered[event.id]
        elif event.action == "approve_site" and event.target not in states:
            yield refusal(incident, event, "it is not proposed; force it to open it anyway")
        elif event.action == "unapprove_site" and states.get(event.target) == "open":
            yield refusal(incident, event, "it is committed by now; forbid it to close it")
