"""The interactive docs. All that they load comes from this service."""

from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles

routes = APIRouter(include_in_schema=False)
_FOLDER = Path(__file__).parents[1] / "docs"


@routes.get("/")
async def home() -> Response:
    return RedirectResponse("docs")


@routes.get("/docs")
async def page() -> Response:
    return FileResponse(_FOLDER / "index.html")


routes.mount("/docs", StaticFiles(directory=_FOLDER))
