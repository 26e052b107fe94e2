"""The explorer's web server. Only a page that it has served itself can read it or give orders."""

import asyncio
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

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


@contextmanager
def listening(port: int) -> Iterator[socket.socket]:
    """Listen on loopback. Raises InputError if the port cannot be used."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        why = getattr(error, "strerror", None) or str(error)
        hint = "choose another --port, or leave it out"
        raise InputError(
            f"cannot listen on port {port}: {why.partition(' (')[0]}; {hint}"
        ) from None
    with listener:
        yield listener


@contextmanager
def serving(exploration: Exploration, listener: socket.socket) -> Iterator[str]:
    """Serve on a thread of its own for the length of the block. Yields the address to open."""
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    application = web.Application(middlewares=[_guard(port, token)])
    application.add_routes(_Site(exploration).routes())
    runner = web.AppRunner(application, access_log=None, logger=_request_log(), shutdown_timeout=1)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="explore", daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(runner.setup(), loop).result()
        asyncio.run_coroutine_threadsafe(web.SockSite(runner, listener).start(), loop).result()
        yield f"http://127.0.0.1:{port}/?token={token}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _request_log() -> logging.Logger:
    """Return a logger that ignores malformed requests, whose errors would reveal the token."""
    log = logging.Logger(__name__)
    log.addFilter(
        lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
    )
    return log


def _guard(port: int, token: str) -> Middleware:
    """Middleware that refuses a request with the wrong host, origin or token."""
    names = ("127.0.0.1", "localhost")
    hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        # This stops DNS rebinding, where another site's name resolves to loopback.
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
    """The handlers. Views and files are made in threads, so that Stop never waits for one."""

    def __init__(self, exploration: Exploration) -> None:
        self._exploration, self._tabs = exploration, tabs.Tabs(exploration)

    def routes(self) -> list[web.RouteDef]:
        key = f"{{key:[0-9]{{1,6}}|{tabs.ALL}}}"
        return [
            web.get("/", self._page),
            web.get("/status", self._status),
            web.get(f"/view/{key}", self._view),
            web.get(f"/file/{key}.{{suffix:json|csv|html}}", self._file),
            web.post("/stop", self._stop),
            web.post("/go-on", self._go_on),
            web.post("/refine", self._refine),
            web.post("/close", self._close),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=await asyncio.to_thread(tabs.page), content_type="text/html")

    async def _status(self, request: web.Request) -> web.Response:
        return _json(self._tabs.status())

    async def _view(self, request: web.Request) -> web.Response:
        key, picks = request.match_info["key"], request.query.getall("pick", [])
        return _json(await asyncio.to_thread(self._tabs.view, key, picks))

    async def _file(self, request: web.Request) -> web.Response:
        key, suffix = request.match_info["key"], f".{request.match_info['suffix']}"
        content = await asyncio.to_thread(self._tabs.file, key, suffix)
        return web.Response(body=content, content_type="application/octet-stream")

    async def _stop(self, request: web.Request) -> web.Response:
        self._exploration.stop()
        return await self._status(request)

    async def _go_on(self, request: web.Request) -> web.Response:
        self._exploration.go_on(msgspec.json.decode(await request.read(), type=_Order).part)
        return await self._status(request)

    async def _refine(self, request: web.Request) -> web.Response:
        order = msgspec.json.decode(await request.read(), type=_Refinement)
        region = self._exploration.refine(order.part, order.limits, order.finer)
        return _json(self._tabs.status() | {"opened": str(region)})

    async def _close(self, request: web.Request) -> web.Response:
        self._exploration.close(msgspec.json.decode(await request.read(), type=_Order).part)
        return await self._status(request)


def _json(content: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), content_type="application/json")
