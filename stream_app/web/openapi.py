"""The OpenAPI document. It is made from the router, so that no route can be left out."""

import inspect
import re
from importlib.metadata import version
from typing import Any

from aiohttp import web
from pydantic.json_schema import models_json_schema

from schemas.directions import DirectedRoute
from schemas.events import EVENT_MODELS
from schemas.feeds import FORMATS
from schemas.plan import Plan
from stream_app.web.access import (
    NEEDING_NO_TOKEN,
    ROLE_IN_ADDRESS,
    ROLES,
    Permission,
    permission_of,
)
from stream_app.web.access_control import PROBES
from stream_app.web.sessions import COOKIE

Json = dict[str, Any]

_INCIDENT = "/v1/incidents/{incident}"
_EVENTS, _FEED = f"{_INCIDENT}/events", f"{_INCIDENT}/feeds/{{name}}"


def _ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _object(*required: str, **properties: Json) -> Json:
    return {"type": "object", "required": list(required), "properties": properties}


def _list(item: Json) -> Json:
    return {"type": "array", "items": item}


def _content(schema: Json, *media: str) -> Json:
    return {"content": {name: {"schema": schema} for name in media or ["application/json"]}}


def _answer(description: str, schema: Json | None = None, *media: str) -> Json:
    return {"description": description} | ({} if schema is None else _content(schema, *media))


def _query(*names: str) -> Json:
    return {"parameters": [{"name": name, "in": "query", "schema": _TEXT} for name in names]}


_TEXT, _COUNT = {"type": "string"}, {"type": "integer", "minimum": 0}
_ERROR = _ref("Error")
_RECEIPT = {
    "accepted": _COUNT,
    "ignored": _list(_object("reason", "count", reason=_TEXT, count=_COUNT)),
}
_SCHEMAS = {
    "Event": {"oneOf": [_ref(model.__name__) for model in EVENT_MODELS.values()]},
    "CloudEvent": _object(
        *("specversion", "id", "source", "type"),
        specversion={"const": "1.0"},
        **dict.fromkeys(("id", "source", "type", "time", "incident"), _TEXT),
        data={"type": "object"},
    ),
    "Receipt": _object("accepted", **_RECEIPT),
    "Error": _object(
        "error",
        error=_TEXT,
        rejected=_list(_object("item", "reason", item=_COUNT, reason=_TEXT)),
        **_RECEIPT,
    ),
}
_STORING = {
    "202": _answer("All that could be used is in the journal.", _ref("Receipt")),
    "408": _answer("The body came too slowly. Send it again.", _ERROR),
    "413": _answer("Over a limit. Nothing is stored.", _ERROR),
    "422": _answer("Some were refused, and the rest are in the journal.", _ERROR),
    "503": _answer("It is busy, or the journal did not confirm. Send it again.", _ERROR),
}
_TO_TRACKERS = {
    "200": _answer("To a tracker or Survey123. A tracker gets any reason in Relief-Reason."),
    "400": _answer("To an OsmAnd query, an unknown device. To ODK Collect, a refusal."),
}
_TO_ODK_COLLECT = {"201": _answer("To ODK Collect: it is stored.", _TEXT, "text/xml")}
_NO_TOKEN = {"401": _answer("The token is missing, unknown or revoked.", _ERROR)}
_NO_CONTENT = {"204": _answer("The headers are the answer.")}
_RESPONSES: dict[tuple[str, str], Json] = {
    ("post", _EVENTS): _STORING,
    ("get", _EVENTS): {
        "200": _answer("An event on each line.", _ref("Event"), "application/x-ndjson"),
        "503": _answer("The journal cannot be read.", _ERROR),
    },
    ("get", f"{_INCIDENT}/plan"): {
        "200": _answer("The standing plan.", _ref("Plan")),
        "503": _answer("There is none yet, or the incident is changing workers.", _ERROR),
    },
    ("get", f"{_INCIDENT}/routes.geojson"): {
        "200": _answer("A FeatureCollection.", {"type": "object"}, "application/geo+json"),
        "503": _answer("There is no plan here.", _ERROR),
    },
    ("get", f"{_INCIDENT}/vehicles/{{vehicle}}/route"): {
        "200": _answer("The route. It has no stops if there is no work.", _ref("DirectedRoute")),
        "503": _answer("There is no plan here.", _ERROR),
    },
    ("get", f"{_INCIDENT}/plans/stream"): {
        "200": _answer("A plan in each event's data.", _ref("Plan"), "text/event-stream"),
        "422": _answer("The version to resume from is no number.", _ERROR),
        "503": _answer("The incident is changing workers.", _ERROR),
    },
    ("get", f"{_INCIDENT}/layers/{{layer}}"): {
        "200": _answer("The layer.", {}, "application/geo+json", "text/csv"),
        "304": _answer("It still has the ETag that was given."),
        "503": _answer("There is no plan here.", _ERROR),
    },
    ("post", _FEED): _STORING | _TO_TRACKERS | _TO_ODK_COLLECT,
    ("head", _FEED): _NO_CONTENT,
    ("options", _FEED): _NO_CONTENT,
    ("get", _FEED): _TO_TRACKERS
    | {"405": _answer("The feed is of another format.", _ERROR), "503": _STORING["503"]},
    ("post", "/console/session"): {"200": _answer("The session is in the cookie.")} | _NO_TOKEN,
    ("get", "/readyz"): {"200": _answer("Ready."), "503": _answer("Not ready, and why.", _ERROR)},
    ("get", "/metrics"): {"200": _answer("The metrics.", _TEXT, "text/plain")},
}
_EVENT_BODIES = {
    "application/json": {"schema": {"oneOf": [_ref("Event"), _list(_ref("Event"))]}},
    "application/x-ndjson": {"schema": _ref("Event")},
    "application/cloudevents+json": {"schema": _ref("CloudEvent")},
    "application/cloudevents-batch+json": {"schema": _list(_ref("CloudEvent"))},
}
_FEED_MEDIA = (
    *("application/json", "application/xml", "text/csv", "application/octet-stream"),
    *("application/x-www-form-urlencoded", "multipart/form-data"),
)
_REQUESTS: dict[tuple[str, str], Json] = {
    ("post", _EVENTS): {
        "description": "`incident` may be left out. A binary CloudEvent has ce- headers.",
        "requestBody": {"required": True, "content": _EVENT_BODIES},
    },
    ("get", f"{_INCIDENT}/routes.geojson"): _query("vehicle"),
    ("get", f"{_INCIDENT}/plans/stream"): _query("after"),
    ("post", _FEED): {"requestBody": _content({}, *_FEED_MEDIA)},
    ("get", _FEED): _query("id", "deviceid", "lat", "lon", "location", "timestamp", "valid"),
}
_PARAMETERS = {
    "incident": "The incident's id.",
    "name": f"A feed of incident.toml, or one of {', '.join(FORMATS)}.",
    "vehicle": "The vehicle's id.",
    "layer": "A layer's file, such as pods.geojson or unserved.csv.",
    "token": "A reporter's token.",
}
_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "basic": {"type": "http", "scheme": "basic", "description": "The token is the password."},
    "query": {"type": "apiKey", "in": "query", "name": "token"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE, "description": "The console's."},
}
_FORBIDDEN = {"403": _answer("Not with this token, or not from this page or host.", _ERROR)}
_TOO_MANY = {"429": _answer("Over the rate limit. Wait for Retry-After seconds.", _ERROR)}


def document(router: web.UrlDispatcher, with_tokens: bool) -> Json:
    paths: dict[str, Json] = {}
    for route in router.routes():
        assert route.resource is not None
        method, path = route.method.lower(), route.resource.canonical
        key = method, path.replace("/token/{token}", "").removesuffix("/submission")
        if method == "head" and key not in _RESPONSES:  # It comes with each GET.
            continue
        responses = _RESPONSES.get(key, {"200": _answer("Done.")}) | _FORBIDDEN
        summary = (inspect.getdoc(route.handler) or path).partition("\n")[0]
        operation = _REQUESTS.get(key, {}) | {"summary": summary}
        if path not in PROBES:
            responses |= _TOO_MANY
        if with_tokens and (permission := permission_of(route.handler)) not in NEEDING_NO_TOKEN:
            responses |= _NO_TOKEN
            operation |= _security(permission, path)
        if "{incident}" in path and method != "options":
            responses["404"] = _answer("There is no such incident, feed or device.", _ERROR)
        path_item = paths.setdefault(path, {"parameters": _parameters_of(path)})
        path_item[method] = {"responses": responses} | operation
    _, schemas = models_json_schema(
        [(model, "validation") for model in (*EVENT_MODELS.values(), Plan, DirectedRoute)],
        ref_template="#/components/schemas/{model}",
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "reliefstream", "version": version("reliefstream")},
        "paths": paths,
        "components": {"schemas": schemas["$defs"] | _SCHEMAS, "securitySchemes": _SCHEMES},
    }


def _security(permission: Permission, path: str) -> Json:
    if "{token}" in path:  # OpenAPI has no scheme for a token in the path.
        return {}
    roles = ROLES[permission]
    ways = [{scheme: [role]} for scheme in ("bearer", "basic") for role in roles]
    if permission in ROLE_IN_ADDRESS:
        ways.append({"query": [ROLE_IN_ADDRESS[permission]]})
    if permission is not Permission.REPORT:
        ways += [{"session": [role]} for role in roles if role in ROLES[Permission.READ]]
    return {"security": ways}


def _parameters_of(path: str) -> list[Json]:
    return [
        {"name": name, "in": "path", "required": True, "schema": _TEXT}
        | {"description": _PARAMETERS.get(name, name)}
        for name in re.findall(r"\{(\w+)\}", path)
    ]
