"""Evaluating a model: the busiest route, so the gateway calls it without FastAPI's general machinery."""

import re
from typing import Annotated

from fastapi import Response
from starlette.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from masonry_fragility.api.bodies import json_body
from masonry_fragility.api.routing import Mine, as_numeric_json, path_id, router
from masonry_fragility.curves.curve import Lognormal
from masonry_fragility.curves.evaluation import Evaluation, EvaluationRequest, evaluate
from masonry_fragility.curves.model import Model
from masonry_fragility.schema import parse

routes = router("Models")
_PATH = re.compile(r"/v1/models/([^/]+)/evaluate")


@routes.post("/models/{id}/evaluate", response_model=Evaluation, summary="Evaluate a model")
async def evaluate_model(mine: Mine, id: Annotated[str, path_id("infill-all")], body: EvaluationRequest) -> Response:
    """The probability of each damage state at each intensity, in any unit of the model's measure."""
    model = mine.model_at_hand(id) or await run_in_threadpool(mine.model, id)
    # Only a trifle stays on the event loop.
    if (
        len(body.intensities) <= 500
        and body.confidence is None
        and all(type(s.curve) is Lognormal for s in model.states)
    ):
        return _answer(model, body)
    return await run_in_threadpool(_answer, model, body)


def _answer(model: Model, body: EvaluationRequest) -> Response:
    return as_numeric_json(evaluate(model, body))


async def shortcut(scope: Scope, receive: Receive, send: Send) -> bool:
    """Answer the request if it is a plain call of this route. That saves a third of its time."""
    if scope["method"] != "POST" or scope["query_string"] or not (match := _PATH.fullmatch(scope["path"])):
        return False
    scope["route"] = routes.routes[0]
    body = parse(EvaluationRequest, await json_body(scope, receive))
    await (await evaluate_model(scope["workspace"], match[1], body))(scope, receive, send)
    return True
