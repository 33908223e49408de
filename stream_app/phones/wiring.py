"""The routes of the pages for phones. Add them after the console's."""

from aiohttp import web

from stream_app.console.routes import bad_input_as_422
from stream_app.phones.assets import Assets
from stream_app.phones.crews import CrewRoutes
from stream_app.phones.link_routes import give_link, own_posts, revoke_links
from stream_app.phones.managers import site_view
from stream_app.phones.public import PublicRoutes
from stream_app.phones.situations import SITUATIONS, Situations
from stream_app.web.access import SERVICE


def add_phones(app: web.Application) -> None:
    app[SITUATIONS] = situations = Situations(app[SERVICE])
    assets, crews = Assets(), CrewRoutes(situations)
    own = web.Application(middlewares=[bad_input_as_422])
    own.router.add_get("/", assets.page)
    own.router.add_get("/posts", own_posts)
    own.router.add_get("/{name}", assets.file)
    own.router.add_get("/incidents/{incident}/crews", crews.who_has_seen)
    own.router.add_post("/incidents/{incident}/vehicles/{vehicle}", crews.route)
    own.router.add_get("/incidents/{incident}/sites/{site}", site_view)
    own.router.add_post("/incidents/{incident}/links", give_link)
    own.router.add_post("/incidents/{incident}/revocations", revoke_links)
    app.add_subapp("/phone", own)

    public = PublicRoutes(app[SERVICE], situations)
    app.router.add_get("/public/{incident}", public.page)
    app.router.add_post("/public/{incident}", public.where_to_go)
    app.router.add_get("/v1/incidents/{incident}/public/sites.geojson", public.sites)
    app.on_shutdown.append(public.close)
