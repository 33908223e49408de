"""What a site's manager sees."""

from aiohttp import web
from pydantic_core import to_json

from schemas.events import SiteReport
from stream_app.phones.situations import SITUATIONS, about
from stream_app.state.calendar import Calendar
from stream_app.state.headcounts import headcounts
from stream_app.web.access import Permission, requires


@requires(Permission.MANAGE)
async def site_view(request: web.Request) -> web.Response:
    """For a manager's page: what is planned at the site, and what it has reported."""
    incident, plan, situation = request.config_dict[SITUATIONS].for_request(request)
    site = incident.sites[request.match_info["site"]]
    pod = next((pod for pod in (plan.pods.sites if plan.pods else ()) if pod.site == site.id), None)
    stock = next((stock for stock in plan.stock if stock.site == site.id), None)
    counts = headcounts(Calendar(incident.settings), situation.by_type["headcount"])
    report = situation.reports.get(("site", site.id))
    said = report.event if report and isinstance(report.event, SiteReport) else None
    stops = ((route.vehicle, stop) for route in plan.routes for stop in route.stops[1:])
    answer = about(request, incident) | {
        "name": site.name or site.id,
        "pod": pod
        and {"state": pod.state if pod.opens_day <= plan.day else "later", "people": pod.people},
        "served": counts.get((site.id, situation.day)),
        "report": said and said.model_dump(include={"status", "capacity", "stock", "time"}),
        "runs_out": stock and stock.runs_out,
        "commodities": list(incident.commodities) if incident.settings.supply else [],
        "arrivals": [
            {"vehicle": vehicle}
            | stop.model_dump(include={"arrive", "action", "people", "pallets"})
            for vehicle, stop in sorted(stops, key=lambda pair: pair[1].arrive)
            if stop.at == site.id and stop.action in ("load", "deliver")
        ],
    }
    return web.json_response(body=to_json(answer))
