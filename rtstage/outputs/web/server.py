"""The page's HTTP server, on a thread of its own."""

import asyncio
import logging
import threading
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath

from aiohttp import web
from aiohttp.typedefs import Handler

from rtstage.outputs.web.access import Access
from rtstage.outputs.web.feed import Cursor, Feed

_UPDATE_S = 0.25
_SLOW_S = 20.0  # a browser that takes nothing for this long is dropped
_FAREWELL_S = 1.0
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

# aiohttp logs a traceback for each garbled request, such as https:// typed for http://.
_request_logger = logging.getLogger(f"{__name__}.requests")
_request_logger.setLevel(logging.CRITICAL)


class Server:
    def __init__(self, access: Access, feed: Feed) -> None:
        self._access, self._feed = access, feed
        self._files = {
            file.name: file.read_bytes()
            for file in files("rtstage.outputs.web").joinpath("static").iterdir()
            if PurePath(file.name).suffix in _TYPES
        }
        self._page = self._files.pop("index.html")
        self._loop = asyncio.new_event_loop()
        self._stopping = asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="live page server", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join()

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/", self._index)
        app.router.add_get("/events", self._events, allow_head=False)
        app.router.add_get("/static/{name}", self._static)
        runner = web.AppRunner(
            app, access_log=None, logger=_request_logger, shutdown_timeout=_FAREWELL_S
        )
        await runner.setup()
        await web.SockSite(runner, self._access.listener).start()
        await self._stopping.wait()
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._access.knows_host(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text="Unknown host name. Open the link that rtstage printed.")
        is_public = request.match_info.handler == self._static  # holds nothing of the night
        if not (is_public or self._access.admits(request.query.get("token", ""))):
            raise web.HTTPForbidden(text="Wrong or no token. Open the link that rtstage printed.")
        return await handler(request)

    async def _index(self, request: web.Request) -> web.Response:
        return _file_response(self._page, ".html")

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"]) not in self._files:
            raise web.HTTPNotFound
        return _file_response(self._files[name], PurePath(name).suffix)

    async def _events(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse(headers=_HEADERS | {"Content-Type": "text/event-stream"})
        cursor, is_over = Cursor(), False
        try:
            await response.prepare(request)
            while not is_over:
                news, is_over = self._feed.news(cursor)
                await _send(response, news)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), _UPDATE_S)
        except (TimeoutError, ConnectionError):
            if request.transport is not None:
                request.transport.abort()
        return response


def _file_response(body: bytes, suffix: str) -> web.Response:
    return web.Response(body=body, content_type=_TYPES[suffix], charset="utf-8", headers=_HEADERS)


async def _send(response: web.StreamResponse, news: bytes) -> None:
    """In pieces, so that a long night on a weak link counts as progress."""
    piece = 1 << 16
    for first in range(0, len(news), piece):
        await asyncio.wait_for(response.write(news[first : first + piece]), _SLOW_S)
