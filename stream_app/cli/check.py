"""`check`: is a folder valid, and how does somebody's own choice of sites compare with ours?"""

import json
from dataclasses import replace
from pathlib import Path

from schemas.events import Override
from schemas.incident import Incident
from stream_app.cli.terminal import show, show_table, working
from stream_app.drivers.replay import snapshot
from stream_app.errors import BadInputError
from stream_app.intake.explain import unknown_id
from stream_app.intake.look_alike_sites import look_alike_sites
from stream_app.planners.registry import PLANNERS
from stream_app.reports.summary import plan_figures, readable
from stream_app.state.wording import count
from stream_app.workflows.files import read_events
from stream_app.workflows.map_check import map_notices
from stream_app.workflows.planning import plan_from_scratch, stop_after


def describe(incident: Incident, path: Path | None, as_json: bool) -> None:
    log = read_events(incident, [path] if path else [])
    nouns = "place", "site", "road", "bridge", "vehicle"
    counts = {noun: len(getattr(incident, f"{noun}s")) for noun in nouns}
    counts["event"] = len(log.events)
    notices = *snapshot(incident, log.events).engine.situation().notices, *map_notices(incident)
    notices += tuple(look_alike_sites(incident))
    if as_json:
        figures = {f"{noun}s": number for noun, number in counts.items()}
        unread = [each._asdict() for each in incident.roads.unread]
        found = {"notices": [each.model_dump() for each in notices], "unread_restrictions": unread}
        print(json.dumps(figures | found))
    else:
        show(f"{incident.id}: {', '.join(count(n, noun) for noun, n in counts.items() if n)}.")
        for notice in notices:
            show(f"Note: {notice.text}", style="yellow")
    if log.rejections:
        raise BadInputError(f"{path}: {count(len(log.rejections), 'line')} cannot be used")


def compare(
    incident: Incident, path: Path | None, sites: str, seconds: float | None, as_json: bool
) -> None:
    """Compares the given sites with ours. The same planner assigns people to both sets."""
    pods = {site.id for site in incident.sites.values() if site.kind == "pod"}
    chosen = {site.strip() for site in sites.split(",")}
    if unknown := sorted(chosen - pods):
        raise BadInputError(unknown_id("--sites", unknown[0], pods, "a pod in sites.csv"))
    events = read_events(incident, [path] if path else []).events
    others_off = {planner.name: None for planner in PLANNERS if planner.name != "pods"}
    settings = incident.settings.model_copy(update=others_off)
    incident = replace(incident, settings=settings)
    if settings.pods is None:
        raise BadInputError("--sites: is for an incident with a [pods] section")
    now = events[-1].time if events else settings.start
    # Of two overrides at one time the greater id wins, so these ids begin with the last character.
    overrides = [
        Override(
            id=f"\U0010ffff{number}",
            incident=incident.id,
            time=now,
            action="forbid_site",
            site=site,
            by="check",
        )
        for number, site in enumerate(sorted(pods - chosen))
    ]
    with_their_count = settings.pods.model_copy(update={"count": len(chosen)})
    theirs = replace(incident, settings=settings.model_copy(update={"pods": with_their_count}))
    runs = {
        "yours": snapshot(theirs, [*events, *overrides], stop_after(seconds)),
        "ours": snapshot(incident if settings.pods.count else theirs, events, stop_after(seconds)),
    }
    figures, opened = {}, {}
    for name, run in runs.items():
        with working(f"Planning {name}..."):
            plan = plan_from_scratch(run)
        figures[name] = plan_figures(plan)
        opened[name] = [site.site for site in plan.pods.sites] if plan.pods else []
    if as_json:
        print(json.dumps({name: figures[name] | {"sites": opened[name]} for name in runs}))
        return
    rows = []
    for name, yours in figures["yours"].items():
        ours = figures["ours"][name]
        change = f"{ours / yours - 1:+.1%}" if yours else ""
        rows.append([name.replace("_", " "), readable(name, yours), readable(name, ours), change])
    show_table([["", "Yours", "Ours", "Difference"], *rows], (1, 2, 3))
    for name, listed in opened.items():
        show(f"{name.capitalize()}: {', '.join(listed)}")
    if figures["yours"]["served"] != figures["ours"]["served"]:
        show("The trips are of those served, who are not the same people in both.", style="yellow")
