"""Reading a request and wording its answer, for all our pages."""

from dataclasses import asdict, dataclass
from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

Asked = TypeVar("Asked", bound=BaseModel)


@dataclass(frozen=True)
class PageAnswer:
    """A sentence for the user, and perhaps a point to show: x, y and floor."""

    success: bool
    message: str
    point: tuple[float, float, int] | None = None


def answered(answer: PageAnswer) -> web.Response:
    """The response to a POST."""
    return web.json_response(asdict(answer), status=200 if answer.success else 409)


def html_response(page: str) -> web.Response:
    """The response that is a page."""
    return web.Response(body=page.encode(errors="replace"), content_type="text/html", charset="utf-8")


def csv_response(text: str, name: str) -> web.Response:
    """The response that is a table to save."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=text.encode(errors="replace"), content_type="text/csv", charset="utf-8", headers=headers)


def query_of(request: web.Request, kind: type[Asked]) -> Asked:
    """The choices in an address."""
    try:
        return kind.model_validate({name: value for name, value in request.query.items() if name != "token"})
    except ValidationError as error:
        raise web.HTTPBadRequest(text=_in_words(error)) from None


async def json_body(request: web.Request, kind: type[Asked]) -> Asked:
    """The body of a POST."""
    if request.content_type != "application/json":  # Which no form on another site can send.
        raise web.HTTPUnsupportedMediaType(text="Send JSON, as application/json.")
    try:
        return kind.model_validate_json(await request.read())
    except ValidationError as error:
        raise web.HTTPBadRequest(text=_in_words(error)) from None


def _in_words(error: ValidationError) -> str:
    first = error.errors()[0]
    return ": ".join([*map(str, first["loc"]), first["msg"]])
