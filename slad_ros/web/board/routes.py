"""The board asks each gateway by itself, and only while someone looks. A page is drawn from the answers so far."""

import asyncio
import time
from collections.abc import Sequence

import aiohttp
from aiohttp import web
from pydantic import ValidationError

from slad_ros.errors import SladError
from slad_ros.io.results.dictionary import COLUMNS
from slad_ros.io.results.study import tidy_rows
from slad_ros.io.site.gateways_file import GatewayAddress
from slad_ros.io.tables.csv_writer import Cell, csv_blocks
from slad_ros.io.text.decoding import MB
from slad_ros.web.board.page import BoardRow, board_page
from slad_ros.web.requests import csv_response, html_response
from slad_ros.web.summary import HomeSummary

ASK_EVERY_S, ANSWER_WITHIN_S, FIGURES_WITHIN_S = 5.0, 8.0, 20.0
MOST_ANSWER_BYTES = 8 * MB  # Ten years of daily figures.


class BoardRoutes:
    """It keeps each gateway's last summary in memory, and nothing on disk."""

    def __init__(self, gateways: Sequence[GatewayAddress]) -> None:
        self._gateways = gateways
        self._answers: dict[str, tuple[float, HomeSummary | str]] = {}  # When each came, and a summary or a fault.
        self._asking: dict[str, asyncio.Task[None]] = {}
        self.routes = [web.get("/", self._page), web.get("/study.csv", self._figures)]

    async def _page(self, _: web.Request) -> web.Response:
        rows = []
        for gateway in self._gateways:
            at_s, answer = self._answers.get(gateway.name, (-ASK_EVERY_S, None))
            age_s, asking = time.monotonic() - at_s, self._asking.get(gateway.name)
            if age_s >= ASK_EVERY_S and (not asking or asking.done()):
                self._asking[gateway.name] = asyncio.create_task(self._ask(gateway))
            is_current = age_s < 2 * (ASK_EVERY_S + ANSWER_WITHIN_S)  # Not so when nobody has looked for a while.
            rows.append(BoardRow(gateway, answer if is_current else None))
        return html_response(board_page(rows))

    async def _ask(self, gateway: GatewayAddress) -> None:
        answer: HomeSummary | str
        try:
            answer = HomeSummary.model_validate_json(await _fetch(gateway, "api/summary", ANSWER_WITHIN_S))
        except ValidationError:
            answer = "What answers there is no gateway"
        except SladError as error:
            answer = str(error)
        self._answers[gateway.name] = time.monotonic(), answer

    async def _figures(self, _: web.Request) -> web.Response:
        found = await asyncio.gather(*map(_figures_of, self._gateways))
        return csv_response("".join(csv_blocks(list(COLUMNS), (row for rows in found for row in rows))), "study.csv")


async def _figures_of(gateway: GatewayAddress) -> list[tuple[Cell, ...]]:
    """A home that cannot be read has a row that says so, so that it is not missed in silence."""
    try:
        text = (await _fetch(gateway, "daily.csv", FIGURES_WITHIN_S)).decode(errors="replace")
        return list(tidy_rows(text, "Its daily.csv", gateway.name, gateway.url)) if text.strip() else []
    except SladError as error:
        return [(gateway.name, "", "not_read", str(error), None, "", gateway.url)]


async def _fetch(gateway: GatewayAddress, path: str, within_s: float) -> bytes:
    """A redirect is not followed, since the token would go with it."""
    headers = {"Authorization": f"Bearer {gateway.token}"} if gateway.token else {}
    body = bytearray()
    try:
        timeout = aiohttp.ClientTimeout(total=within_s)
        async with aiohttp.request(
            "GET", gateway.url + path, headers=headers, timeout=timeout, allow_redirects=False
        ) as got:
            if got.status != 200:
                raise SladError(_REFUSALS.get(got.status, f"It answers with the error {got.status}"))
            async for part in got.content.iter_any():
                body += part
                if len(body) > MOST_ANSWER_BYTES:
                    raise SladError("What answers there is no gateway")
    except aiohttp.ClientSSLError:
        raise SladError("Its certificate is not trusted") from None
    except (aiohttp.ClientError, asyncio.TimeoutError, OSError):
        raise SladError("The gateway does not answer") from None
    return bytes(body)


_REFUSALS = {
    **dict.fromkeys((401, 403), "It refuses the token"),
    404: "It has no summary: check the address, or upgrade the gateway",
}
