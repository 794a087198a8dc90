"""Logs as JSON lines on standard error, each with the id of the request that it belongs to."""

import asyncio
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def _line(level: str, logger: str, message: str, fields: dict[str, object]) -> str:
    entry = {"time": datetime.now(UTC), "level": level, "logger": logger, "message": message, **fields}
    if current := request_id.get():
        entry["request_id"] = current
    return orjson.dumps(entry, default=str, option=orjson.OPT_UTC_Z).decode()


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return _line(record.levelname.lower(), record.name, record.getMessage(), fields)


_access = logging.getLogger("masonry_fragility.access")
_unwritten: list[str] = []


def log_request(fields: dict[str, object]) -> None:
    """One write for each turn of the event loop, and no LogRecord: each would cost a tenth of an evaluation."""
    if _access.isEnabledFor(logging.INFO):
        if not _unwritten:
            asyncio.get_running_loop().call_soon(_write_requests)
        _unwritten.append(_line("info", _access.name, "request", fields) + "\n")


def _write_requests() -> None:
    text = "".join(_unwritten)
    _unwritten.clear()
    sys.stderr.write(text)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("masonry_fragility").setLevel(level.upper())
    # DBOS adds a handler of its own only to a logger that has none.
    logging.getLogger("dbos").addHandler(logging.NullHandler())
