"""Field apps' webhooks. Each sender is answered so that it sends again only what could succeed."""

import json
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import parse_qsl
from xml.sax.saxutils import escape

from aiohttp import BodyPartReader, web
from aiohttp.http_exceptions import HttpProcessingError

from schemas.feeds import Feed
from schemas.incident import Incident
from schemas.journal import EventEntry
from stream_app.errors import BadInputError, TooLargeError
from stream_app.intake.feeds import cloudevents
from stream_app.intake.feeds.context import UnknownDeviceError
from stream_app.intake.feeds.posts import FeedMessage, Reading
from stream_app.intake.feeds.reader import feed_named
from stream_app.intake.limits import MAX_BODY_BYTES, MAX_GRID_BYTES, MAX_UPLOAD_BYTES
from stream_app.service.driver import Driver, StorageError
from stream_app.service.service import Service
from stream_app.web.access import Permission, authorized, requires
from stream_app.web.answers import error_answer, intake_answer, known_incident
from stream_app.web.bodies import RESERVATION, minimum_speed, read_body
from stream_app.web.forwarding import ASK_THE_OWNER

_OSMAND = ("osmand", "traccar")
_ONLY_POSITIONS = (*_OSMAND, "owntracks", "gpx")
_XFORMS = ("odk", "kobo")
_OPENROSA = {"X-OpenRosa-Version": "1.0", "X-OpenRosa-Accept-Content-Length": str(MAX_BODY_BYTES)}
_MAX_PARTS = 1000
_CHUNK_BYTES = 1 << 16
_CREDENTIALS = ("authorization", "cookie", "token", "access_token")
_FEED = web.RequestKey("feed", Feed)


def add_feed_routes(app: web.Application, service: Service, driver: Driver, rate: float) -> None:
    routes, plain = _FeedRoutes(service, driver, rate), "/v1/incidents/{incident}/feeds/{name}"
    for path in plain, f"{plain}/token/{{token}}":  # For an app that replaces the query.
        app.router.add_post(path, routes.take)
        app.router.add_get(path, routes.take_query, allow_head=False)
        app.router.add_head(path, routes.offer_submission)
        app.router.add_options(path, routes.preflight)
        app.router.add_post(f"{path}/submission", routes.take)
        app.router.add_head(f"{path}/submission", routes.offer_submission)
    app.router.add_options("/v1/incidents/{incident}/events", routes.preflight)
    app.on_response_prepare.append(routes.add_headers)


def feed_of(request: web.Request, incidents: Mapping[str, Incident]) -> Feed | None:
    found = request.match_info
    if request.path.startswith("/v1/") and "name" in found and found["incident"] in incidents:
        with suppress(BadInputError):
            return feed_named(incidents[found["incident"]], found["name"])
    return None


def is_from_survey123_web_app(request: web.Request, incidents: Mapping[str, Incident]) -> bool:
    """Whether this comes from Survey123's web app, at an origin that its feed allows."""
    if (origin := request.headers.get("Origin")) is None:
        return False
    feed = feed_of(request, incidents)
    return feed is not None and feed.format == "survey123" and origin in feed.origins


class _FeedRoutes:
    def __init__(self, service: Service, driver: Driver, rate: float) -> None:
        self._service = service
        self._driver = driver
        self._requests_a_minute = str(max(int(60 * rate), 1)) if rate else "*"

    @requires(Permission.REPORT)
    async def take(self, request: web.Request) -> web.StreamResponse:
        """Takes a field app's message, or a file, in the feed's format."""
        feed = self._feed(request)
        upload = request.content_type == "multipart/form-data"
        max_bytes = MAX_GRID_BYTES if feed.format == "shakemap" else MAX_BODY_BYTES
        if upload:
            async with minimum_speed() as arrived:
                body = await _uploaded_file(request, arrived, max_bytes)
        else:
            body = await read_body(request, max_bytes)
        message = _feed_message(request, feed, body)
        # Only the owner can compare a record with the journal, or tell that a feed is quiet.
        needs_the_owner = feed.format not in _ONLY_POSITIONS or feed.quiet_minutes
        if needs_the_owner and (ask := request.app.get(ASK_THE_OWNER)):
            answer = await ask(request, *(_as_upload(body) if upload else (body, {})))
            if answer is not None:
                return answer
        reading = await self._service.admission.admit_message(message)
        accepted = await self._store(request, feed, message, reading)
        # Ushahidi sends its queue again after any refusal, and nothing that is behind it.
        if feed.format == "ushahidi" and _is_ushahidis_webhook(request, body):
            return _answer(reading, accepted, 202, even_if_refused=True)
        for _, each in reading.refused:
            if isinstance(each.error, TooLargeError):
                raise each.error
        if feed.format in _OSMAND:
            return _answer_for_traccar(reading, as_json=message.parameters is None)
        if feed.format == "owntracks":
            return web.json_response([], headers=_reason_header(reading))
        if not body.strip():
            return error_answer(422, "the body is empty", accepted=0, rejected=[])
        if upload and feed.format in _XFORMS:
            return _answer_for_odk_collect(reading)
        return _answer(reading, accepted, 200 if feed.format == "survey123" else 202)

    async def _store(
        self, request: web.Request, feed: Feed, message: FeedMessage, reading: Reading
    ) -> int:
        async def append(entries: Sequence[EventEntry]) -> None:
            await self._driver.append(authorized(request, entries))

        feeds, incident = self._service.feeds, message.incident
        changes = reading.posted(await feeds.memory(incident, feed))
        accepted = await feeds.store(incident, message.feed, reading, changes, append)
        health = feeds.health.of(incident, message.feed)
        health.count(accepted, reading.ignored.total())
        for each in reading.rejections:
            health.refused(each.reason)
        if not health.is_polled and (accepted or not reading.refused):
            health.succeeded()
        if reading.refused:
            with suppress(StorageError):  # The rejections are logged even if this fails.
                await self._driver.keep_rejections(reading.rejections)
        return accepted

    @requires(Permission.REPORT)
    async def take_query(self, request: web.Request) -> web.StreamResponse:
        """Takes a position in the OsmAnd protocol."""
        if self._feed(request).format not in _OSMAND:
            raise web.HTTPMethodNotAllowed("GET", ["POST"], text="this feed takes POST")
        return await self.take(request)

    @requires(Permission.REPORT)
    async def offer_submission(self, request: web.Request) -> web.Response:
        """Tells ODK Collect that it may submit."""
        self._feed(request)
        return web.Response(status=204)

    @requires(Permission.NOTHING)
    async def preflight(self, request: web.Request) -> web.Response:
        """Tells a CloudEvents sender, or Survey123's web app, whether it may post."""
        if "WebHook-Request-Origin" not in request.headers:
            return web.Response(status=204)
        # Any sender may, since each post is judged by its token.
        consent = {"WebHook-Allowed-Origin": "*", "WebHook-Allowed-Rate": self._requests_a_minute}
        return web.Response(status=200, headers=consent | {"Allow": "OPTIONS, POST"})

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        """A response hook adds the headers, since error responses need them too."""
        feed: Feed | None = request.get(_FEED)
        if feed and feed.format in _XFORMS:
            response.headers.update(_OPENROSA)
        elif is_from_survey123_web_app(request, self._service.incidents):
            response.headers["Access-Control-Allow-Origin"] = request.headers["Origin"]
            response.headers["Access-Control-Allow-Methods"] = "POST"
            response.headers["Access-Control-Allow-Headers"] = "Authorization, Content-Type"
            response.headers["Vary"] = "Origin"

    def _feed(self, request: web.Request) -> Feed:
        incidents = self._service.incidents
        incident = incidents[known_incident(request, incidents)]
        try:
            feed = request[_FEED] = feed_named(incident, request.match_info["name"])
        except BadInputError as error:
            raise web.HTTPNotFound(text=str(error)) from None
        return feed


def _feed_message(request: web.Request, feed: Feed, body: bytes) -> FeedMessage:
    incident, name = request.match_info["incident"], request.match_info["name"]
    origin = f"{request.method} /v1/incidents/{incident}/feeds/{name}"  # The rest may be secret.
    message = FeedMessage(incident, name, origin, body)
    query = {key: value for key, value in request.query.items() if key not in _CREDENTIALS}
    text = body.decode(errors="replace").strip() if len(body) < 100_000 else "{"
    if feed.format in _OSMAND and "\n" not in text and (not text or text[0].isalpha()):
        return replace(message, parameters=query | dict(parse_qsl(text)))
    if feed.format == "survey123" and text.startswith("payload="):
        return replace(message, parameters=dict(parse_qsl(text)))
    headers = request.headers.items()
    if feed.format == "cloudevents" and (envelope := cloudevents.attributes_in(headers)):
        data = body.decode(errors="surrogateescape")
        return replace(message, body=json.dumps(envelope | {"data": data}).encode())
    hints = {key.lower(): value for key, value in headers if key.lower() not in _CREDENTIALS}
    return replace(message, hints=hints | {key.lower(): value for key, value in query.items()})


async def _uploaded_file(
    request: web.Request, arrived: Callable[[int], None], max_bytes: int
) -> bytes:
    """Returns an OpenRosa submission, or else the first file. Photos are read and dropped."""
    kept, size = bytearray(), 0
    try:
        parts = await request.multipart()
        for _ in range(_MAX_PARTS):
            if not isinstance(part := await parts.next(), BodyPartReader):
                return bytes(kept)
            if part.name == "xml_submission_file":
                kept.clear()
            media = part.headers.get("Content-Type", "").startswith(("image", "audio", "video"))
            wanted = part.name == "xml_submission_file" or (part.filename and not (kept or media))
            while chunk := await part.read_chunk(_CHUNK_BYTES):
                arrived(len(chunk))
                if wanted:
                    request[RESERVATION].grow(len(chunk))
                    kept += chunk
                if (size := size + len(chunk)) > MAX_UPLOAD_BYTES:
                    raise TooLargeError(f"the upload is over {MAX_UPLOAD_BYTES:,} bytes")
                if len(kept) > max_bytes:
                    raise TooLargeError(f"the file is over {max_bytes:,} bytes; split it")
    except (ValueError, AssertionError, RuntimeError, HttpProcessingError):
        raise web.HTTPUnprocessableEntity(text="the multipart body is malformed") from None
    raise TooLargeError(f"the upload has over {_MAX_PARTS:,} parts")


def _as_upload(file: bytes) -> tuple[bytes, dict[str, str]]:
    """Packs a file again, without the photos that came with it."""
    boundary = secrets.token_hex(16)
    head = f'--{boundary}\r\nContent-Disposition: form-data; name="xml_submission_file"\r\n\r\n'
    body = head.encode() + file + f"\r\n--{boundary}--\r\n".encode()
    return body, {"Content-Type": f"multipart/form-data; boundary={boundary}"}


def _is_ushahidis_webhook(request: web.Request, body: bytes) -> bool:
    return "X-Ushahidi-Signature" in request.headers or b'"webhook_uuid"' in body


def _answer(
    reading: Reading, accepted: int, success: int, even_if_refused: bool = False
) -> web.Response:
    refused = [(number, each.rejection) for number, each in reading.refused]
    answer = intake_answer(accepted, refused, reading.ignored, success)
    if even_if_refused:
        answer.set_status(success)
    return answer


def _first_reason(reading: Reading) -> str | None:
    return next(iter([*(each.reason for each in reading.rejections), *reading.ignored]), None)


def _reason_header(reading: Reading) -> dict[str, str]:
    reason = _first_reason(reading)
    return {"Relief-Reason": reason[:500].encode("unicode_escape").decode()} if reason else {}


def _answer_for_traccar(reading: Reading, as_json: bool) -> web.Response:
    """Answers Traccar's app. It runs a body as a command, and a refusal blocks later positions."""
    unknown = any(isinstance(each.error, UnknownDeviceError) for _, each in reading.refused)
    status = (404 if as_json else 400) if unknown else 200
    return web.Response(status=status, headers=_reason_header(reading))


def _answer_for_odk_collect(reading: Reading) -> web.Response:
    """After a refusal, the phone shows the reason and keeps the form."""
    reason = _first_reason(reading)
    message = f"Not used: {reason}" if reason else "Received."
    printable = "".join(each if each.isprintable() else " " for each in message)
    return web.Response(
        status=400 if reading.refused else 201,
        content_type="text/xml",
        text='<OpenRosaResponse xmlns="http://openrosa.org/http/response">'
        f"<message>{escape(printable)}</message></OpenRosaResponse>",
    )
