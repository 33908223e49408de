"""What all the routes' answers have in common."""

import logging
import math
from collections.abc import Collection, Mapping
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.journal import Rejection
from stream_app.errors import ReliefError, TooLargeError
from stream_app.intake.explain import unknown_id
from stream_app.intake.limits import MAX_BODY_BYTES

log = logging.getLogger(__name__)

_KEPT_HEADERS = ("Allow", "Retry-After", "WWW-Authenticate")


def error_answer(status: int, text: str, **more: Any) -> web.Response:
    headers = {"Retry-After": "2"} if status == 503 else None
    return web.json_response({"error": text, **more}, status=status, headers=headers)


def intake_answer(
    accepted: int, refused: list[tuple[int, Rejection]], ignored: Mapping[str, int], success: int
) -> web.Response:
    """Answers a sender. `refused` has item numbers and rejections; `ignored` counts by reason."""
    answer: dict[str, object] = {"accepted": accepted}
    if ignored:
        answer["ignored"] = [{"reason": why, "count": count} for why, count in ignored.items()]
    if not refused:
        return web.json_response(answer, status=success)
    reasons = [{"item": number, "reason": each.reason} for number, each in refused]
    return error_answer(422, refused[0][1].reason, **answer, rejected=reasons)


def too_many(reason: str, wait_seconds: float) -> web.HTTPTooManyRequests:
    wait = math.ceil(wait_seconds)
    text = f"{reason}; try again in {wait} s"
    return web.HTTPTooManyRequests(text=text, headers={"Retry-After": str(wait)})


def known_incident(request: web.Request, known: Collection[str]) -> str:
    if (incident := request.match_info["incident"]) not in known:
        raise web.HTTPNotFound(text=unknown_id("incident", incident, known, "served here"))
    return incident


@web.middleware
async def errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPRequestEntityTooLarge:
        return error_answer(413, f"the body is over {MAX_BODY_BYTES:,} bytes; send it in parts")
    except web.HTTPError as error:
        response = error_answer(error.status, error.text or error.reason)
        response.headers.update({k: v for k, v in error.headers.items() if k in _KEPT_HEADERS})
        return response
    except web.RequestPayloadError:
        return error_answer(422, "the body does not match its Content-Encoding")
    except TooLargeError as error:
        return error_answer(413, str(error))
    except ReliefError as error:
        return error_answer(503, str(error))
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        route = request.match_info.route.resource  # Not the path, which may hold a token.
        log.exception("%s %s failed", request.method, route and route.canonical)
        return error_answer(500, "the service has a fault, which is in its log")
