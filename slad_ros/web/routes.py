"""What a gateway's page can ask for."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from aiohttp import web

from slad_ros.web.history_page import AcceptRequest, accept, history_page
from slad_ros.web.layout import Choices, Gateway
from slad_ros.web.now_page import now_page
from slad_ros.web.requests import PageAnswer, answered, csv_response, html_response, json_body, query_of
from slad_ros.web.summary import daily_text, summary_of
from slad_ros.web.teach_page import teach_page
from slad_ros.web.teacher import Teacher
from slad_ros.web.teaching import REQUESTS, PageRequest
from slad_ros.web.walk_page import WalkRequest, take_step, walk_page

MOST_DRAWINGS = 8
ANSWER_WITHIN_S = 20.0
FRESH_S = 0.4  # Browsers that ask for one page within this time share one drawing of it.
PAGES = {"/": now_page, "/history": history_page, "/teach": teach_page, "/walk": walk_page}


class GatewayRoutes:
    """`ask` hands a request to the graph, and must not block. `root` is the path of the first page."""

    def __init__(self, gateway: Gateway, ask: Callable[[PageRequest], Future[PageAnswer]], root: str = "/") -> None:
        self._gateway, self._ask = gateway, ask
        self._drawings: dict[tuple[str, Choices], tuple[float, asyncio.Future[str]]] = {}
        self._teacher = Teacher(gateway, self._ask_graph)
        self._drawers = ThreadPoolExecutor(2, "page")  # A day of history must not hold the live view up.
        routes = [
            *(web.get(path, self._page) for path in PAGES),
            web.get("/api/state", self._state),
            web.get("/api/summary", self._summary),
            web.get("/daily.csv", self._daily),
            web.post("/api/walk", self._walk),
            web.post("/api/accept", self._accept),
            *(web.post(f"/api/{name}", self._teach) for name in REQUESTS),
        ]
        self.routes = [web.route(route.method, root + route.path[1:], route.handler) for route in routes]

    async def _state(self, _: web.Request) -> web.Response:
        self._gateway.state.looked_s = time.monotonic()
        return web.json_response(self._gateway.state.view().plain())

    async def _summary(self, _: web.Request) -> web.Response:
        summary = await asyncio.wrap_future(self._drawers.submit(summary_of, self._gateway))
        return web.json_response(summary.model_dump())

    async def _daily(self, _: web.Request) -> web.Response:
        return csv_response(await asyncio.wrap_future(self._drawers.submit(daily_text, self._gateway)), "daily.csv")

    async def _page(self, request: web.Request) -> web.Response:
        key = f"/{request.url.name}", query_of(request, Choices)
        now_s = self._gateway.state.looked_s = time.monotonic()
        self._drawings = {
            k: (s, job) for k, (s, job) in self._drawings.items() if now_s - s < FRESH_S or not job.done()
        }
        if key not in self._drawings:
            if sum(not job.done() for _, job in self._drawings.values()) >= MOST_DRAWINGS:
                raise web.HTTPTooManyRequests(text="The gateway is busy. Try again in a moment.")
            self._drawings[key] = now_s, asyncio.wrap_future(self._drawers.submit(PAGES[key[0]], self._gateway, key[1]))
        return html_response(await asyncio.shield(self._drawings[key][1]))

    async def _accept(self, request: web.Request) -> web.Response:
        answer = accept(self._gateway, await json_body(request, AcceptRequest))
        self._drawings.clear()
        return answered(answer)

    async def _teach(self, request: web.Request) -> web.Response:
        asked = await json_body(request, REQUESTS[request.path.removeprefix("/api/")])
        try:
            return answered(await self._teacher.answer(asked))
        finally:
            self._drawings.clear()  # So that the next page shows what was done.

    async def _walk(self, request: web.Request) -> web.Response:
        answer = take_step(self._gateway, await json_body(request, WalkRequest))
        self._drawings.clear()
        return answered(answer)

    async def _ask_graph(self, request: PageRequest) -> PageAnswer:
        try:
            return await asyncio.wait_for(asyncio.wrap_future(self._ask(request)), ANSWER_WITHIN_S)
        except asyncio.TimeoutError:
            raise web.HTTPGatewayTimeout(text="The gateway did not answer in time. It may yet do it.") from None
