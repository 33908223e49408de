"""Stands in for the solver processes. Repairs are real, and a search never ends."""

import asyncio

from stream_app.planners.registry import planners_for


class RepairsInThisProcess:
    def __init__(self, incident):
        self._planners = {planner.name: planner for planner in planners_for(incident)}
        self.warm = asyncio.Event()

    async def run(self, task):
        if task.effort == "search":
            await asyncio.Event().wait()
        return task.run(self._planners[task.planner])
