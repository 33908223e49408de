from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from stream_app.web.answers import errors_as_json


async def test_a_fault_in_a_route_is_logged_without_the_address(caplog):
    async def broken(request):
        raise KeyError("lost")

    app = web.Application(middlewares=[errors_as_json])
    app.router.add_get("/token/{token}", broken)
    async with TestClient(TestServer(app)) as client:
        answer = await client.get("/token/s3cret")
        assert answer.status == 500
        assert "in its log" in (await answer.json())["error"]
    (record,) = [each for each in caplog.records if each.exc_info]
    assert record.getMessage() == "GET /token/{token} failed"
