"""The explorer's web server. Only a page that it has served itself can read it or give orders."""

import asyncio
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from approximator.explore import tabs
from approximator.explore.exploration import Exploration
from gap_oracle import InputError

_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # The address holds the token.
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _Order(msgspec.Struct):
    part: Annotated[int, msgspec.Meta(ge=0)]


class _Refinement(_Order):
    limits: list[float | None]
    finer: Annotated[float, msgspec.Meta(ge=1, le=1e6)]


Order = TypeVar("Order", bound=_Order)


@contextmanager
def listening(port: int) -> Iterator[socket.socket]:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        why = getattr(error, "strerror", None) or str(error)
        cure = "choose another --port, or leave it out"
        raise InputError(
            f"cannot listen on port {port}: {why.partition(' (')[0]}; {cure}"
        ) from None
    with listener:
        yield listener


@contextmanager
def serving(exploration: Exploration, listener: socket.socket) -> Iterator[str]:
    """Serve from a thread of its own. Gives the address to open."""
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    application = web.Application(middlewares=[_guard(port, token)])
    application.add_routes(_Site(exploration).routes())
    runner = web.AppRunner(application, access_log=None, logger=_request_log(), shutdown_timeout=1)
    loop = asyncio.new_event_loop()
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.SockSite(runner, listener).start())
    thread = threading.Thread(target=loop.run_forever, name="explore", daemon=True)
    thread.start()
    try:
        yield f"http://127.0.0.1:{port}/?token={token}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _request_log() -> logging.Logger:
    """A log that drops malformed requests, whose errors quote the address with its token."""
    log = logging.Logger(__name__)
    log.addFilter(
        lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
    )
    return log


def _guard(port: int, token: str) -> Middleware:
    names = ("127.0.0.1", "localhost")
    hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        # A foreign name that resolves to loopback would make this another site's own origin.
        if host not in hosts:
            raise web.HTTPForbidden(text=f"This serves only 127.0.0.1:{port} and localhost:{port}.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Another site's page may not use the explorer.")
        given = request.query.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(given, token.encode()):
            raise web.HTTPForbidden(
                text="Open the whole address that 'approximator explore' printed."
            )
        try:
            response = await handler(request)
        except (InputError, msgspec.MsgspecError, RecursionError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        response.headers.update(_HEADERS)
        return response

    return guard


class _Site:
    """A large result takes seconds to draw, so that is done in threads: Stop must not wait."""

    def __init__(self, exploration: Exploration) -> None:
        self._exploration = exploration

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/status", self._status),
            web.get("/view/{tab:[0-9]{1,6}}", self._view),
            web.get("/file/{tab:[0-9]{1,6}}.{suffix:json|csv|html}", self._file),
            web.post("/stop", self._stop),
            web.post("/go-on", self._go_on),
            web.post("/refine", self._refine),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=await asyncio.to_thread(tabs.page), content_type="text/html")

    async def _status(self, request: web.Request) -> web.Response:
        return _json(tabs.status(self._exploration))

    async def _view(self, request: web.Request) -> web.Response:
        parts, tab = list(self._exploration.parts), int(request.match_info["tab"])
        return _json(await asyncio.to_thread(tabs.view, parts, tab))

    async def _file(self, request: web.Request) -> web.Response:
        parts, tab = list(self._exploration.parts), int(request.match_info["tab"])
        content = await asyncio.to_thread(tabs.file, parts, tab, f".{request.match_info['suffix']}")
        return web.Response(body=content, content_type="application/octet-stream")

    async def _stop(self, request: web.Request) -> web.Response:
        self._exploration.stop()
        return _json({"part": None})

    async def _go_on(self, request: web.Request) -> web.Response:
        self._exploration.go_on((await self._order(request, _Order)).part)
        return _json({"part": None})

    async def _refine(self, request: web.Request) -> web.Response:
        order = await self._order(request, _Refinement)
        return _json({"part": self._exploration.refine(order.part, order.limits, order.finer)})

    async def _order(self, request: web.Request, kind: type[Order]) -> Order:
        order = msgspec.json.decode(await request.read(), type=kind)
        if order.part >= len(self._exploration.parts):
            raise InputError(f"there is no part {order.part}")
        return order


def _json(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")
