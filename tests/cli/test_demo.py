import asyncio

from stream_app.cli.demo import scripted_batches
from tests.support.valley import at, demand


async def test_the_next_day_is_played_only_once_the_plans_have_caught_up():
    script = [demand("mid", 5, at("06:10", day=day)) for day in (1, 2)]
    caught_up = asyncio.Event()
    caught_up.set()
    batches = scripted_batches(script, caught_up, speed=0)
    assert await anext(batches) == script[:1]

    caught_up.clear()
    second = asyncio.ensure_future(anext(batches))
    await asyncio.wait([second], timeout=0.05)
    assert not second.done()
    caught_up.set()
    assert await second == script[1:]
    assert await anext(batches, None) is None
