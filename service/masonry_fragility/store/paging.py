"""Lists, a page at a time: what is built in first, then the owner's own, newest first."""

import re
import secrets
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

import sqlalchemy as sa
from pydantic import Field

from masonry_fragility.errors import InvalidInput
from masonry_fragility.schema import Schema

T = TypeVar("T")


class Paging(Schema):
    cursor: Annotated[str, Field(max_length=40)] | None = Field(None, description="The `next` of the page before.")
    limit: Annotated[int, Field(ge=1, le=1000)] = 100

    def position(self, kinds: str) -> tuple[str, int]:
        """The cursor's letter, one of `kinds`, and its number. The first letter and 0 mark the start."""
        if not (match := re.fullmatch(rf"([{kinds}])([0-9]{{1,15}})", self.cursor or f"{kinds[0]}0")):
            raise InvalidInput("is not the `next` of a page of this list", "cursor")
        return match[1], int(match[2])


class Page(Schema, Generic[T]):
    items: list[T]
    next: str | None
    """The cursor of the next page; null on the last."""


def page(
    connection: sa.Connection,
    query: sa.Select[Any],
    seq: sa.ColumnElement[int],
    paging: Paging,
    build: Callable[[sa.Row[Any]], T],
    built_in: Sequence[T] = (),
) -> Page[T]:
    kind, position = paging.position("bs")
    items = list(built_in[position : position + paging.limit]) if kind == "b" else []
    room = paging.limit - len(items)
    query = query if kind == "b" else query.where(seq < position)
    rows = connection.execute(query.order_by(seq.desc()).limit(room + 1)).all()
    if room:
        following = f"s{rows[room - 1].seq}" if len(rows) > room else None
    else:
        following = f"b{position + len(items)}" if rows or position + len(items) < len(built_in) else None
    return Page(items=items + [build(row) for row in rows[:room]], next=following)


def new_id(noun: str) -> str:
    return f"{noun}_{secrets.token_hex(10)}"


def is_id(text: str) -> bool:
    """Whether `text` is fit to be looked up: PostgreSQL rejects some characters outright."""
    return re.fullmatch(r"[a-z0-9_]{1,64}", text) is not None
