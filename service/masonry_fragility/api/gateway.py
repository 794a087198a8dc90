"""What happens around every request: its id, access, the limit on its body, its log line and its metric.

It is one plain ASGI layer, as each further one costs an evaluation about a tenth of its time.
"""

import random
import re
import time
from collections.abc import Callable

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from masonry_fragility import logs
from masonry_fragility.api.access import Access
from masonry_fragility.api.metrics import Metrics
from masonry_fragility.api.problems import problem
from masonry_fragility.api.routes.evaluation import shortcut
from masonry_fragility.errors import LimitExceeded
from masonry_fragility.settings import Settings
from masonry_fragility.store.workspace import Workspace

_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_METHODS = frozenset({"GET", "HEAD", "POST", "DELETE"})


class Gateway:
    def __init__(
        self, app: ASGIApp, settings: Settings, metrics: Metrics, workspace_of: Callable[[str], Workspace]
    ) -> None:
        self._app, self._metrics, self._workspace_of = app, metrics, workspace_of
        self._access, self._most_bytes = Access(settings), settings.max_body_bytes
        self._too_large = f"the body is over the limit of {self._most_bytes:,} bytes (FRAGILITY_MAX_BODY_BYTES)"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, headers, status, owner = time.perf_counter(), dict(scope["headers"]), 0, None
        given = headers.get(b"x-request-id")
        id = given.decode() if given and _REQUEST_ID.fullmatch(given) else f"{random.getrandbits(64):016x}"
        token = logs.request_id.set(id)

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            is_api = scope["path"].startswith("/v1")
            self._access.refuse_other_sites(headers, is_api)
            if is_api:
                owner = self._access.owner(headers)
                scope["workspace"] = self._workspace_of(owner)
            if int(headers.get(b"content-length", 0)) > self._most_bytes:
                raise LimitExceeded(self._too_large)
            body = receive if b"content-length" in headers else self._counting(receive)
            if not await shortcut(scope, body, answer):
                await self._app(scope, body, answer)
        except ClientDisconnect:
            status = 499  # As proxies log a caller that left.
        except Exception as error:
            if status:
                raise
            await problem(error)(scope, receive, answer)
        finally:
            seconds, method = (time.perf_counter() - start, scope["method"] if scope["method"] in _METHODS else "other")
            # The route's template, and not the path: a path could hold a secret sent by mistake.
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.latency(method, route, status).observe(seconds)
            logs.log_request(
                {"method": method, "route": route, "status": status, "ms": round(1000 * seconds, 2), "owner": owner}
            )
            logs.request_id.reset(token)

    def _counting(self, receive: Receive) -> Receive:
        """For a chunked body, whose size is not known ahead."""
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > self._most_bytes:
                raise HTTPException(413, self._too_large)
            return message

        return counted
