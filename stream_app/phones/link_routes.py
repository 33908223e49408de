"""Lets operators give out and revoke links, and a phone find out what its token is for."""

from typing import Literal

from aiohttp import web

from schemas.fields import Id, Model
from stream_app.console.routes import read_model
from stream_app.errors import BadInputError
from stream_app.intake.explain import unknown_id
from stream_app.web.access import HOLDER, SERVICE, Permission, requires
from stream_app.web.access_control import ACCESS
from stream_app.web.answers import known_incident
from stream_app.web.links import Post, links_for, qr_code, revoke


class _Named(Model):
    kind: Literal["vehicle", "site"]
    id: Id


async def _post_in(request: web.Request) -> tuple[str, Post]:
    incident = known_incident(request, request.config_dict[SERVICE].incidents)
    named = await read_model(request, _Named)
    return incident, Post(named.kind, named.id)


@requires(Permission.ACT)
async def give_link(request: web.Request) -> web.Response:
    """For the console: the link for a vehicle or a site. It stays the same until it is revoked."""
    name, post = await _post_in(request)
    incident = request.config_dict[SERVICE].incidents[name]
    if post.id not in (known := incident.vehicles if post.kind == "vehicle" else incident.sites):
        raise BadInputError(unknown_id(post.kind, post.id, known, "known"))
    link = (await links_for(request, name, [post]))[post]
    return web.json_response({"link": link, "qr_code": qr_code(link)})


@requires(Permission.ACT)
async def revoke_links(request: web.Request) -> web.Response:
    """For the console: revokes every token for a vehicle or a site."""
    if request.config_dict[ACCESS].tokens is None:
        raise BadInputError("this service has no tokens, so there is none to revoke")
    await revoke(request, *await _post_in(request))
    return web.json_response({})


@requires(Permission.A_TOKEN)
async def own_posts(request: web.Request) -> web.Response:
    """For a phone that is given a bare token: its vehicle or site, in each incident with that."""
    holder, posts = request.get(HOLDER), []
    for name, incident in request.config_dict[SERVICE].incidents.items():
        if holder and holder.covers(name):
            if holder.vehicle in incident.vehicles:
                posts.append({"incident": name, "vehicle": holder.vehicle})
            if holder.site in incident.sites:
                posts.append({"incident": name, "site": holder.site})
    return web.json_response(posts)
