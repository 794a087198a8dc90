"""Logs as JSON lines on standard error, each with the id of the request that it belongs to."""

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


def log_request(fields: dict[str, object]) -> None:
    """Written directly: a LogRecord would cost a fifth of a whole evaluation."""
    if _access.isEnabledFor(logging.INFO):
        sys.stderr.write(_line("info", _access.name, "request", fields) + "\n")


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("masonry_fragility").setLevel(level.upper())
    # DBOS adds a handler of its own only to a logger that has none.
    logging.getLogger("dbos").addHandler(logging.NullHandler())
