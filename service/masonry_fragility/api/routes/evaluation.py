"""Evaluating a model: the busiest route, so it skips FastAPI's general machinery."""

from typing import Annotated

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from masonry_fragility.api.bodies import json_body
from masonry_fragility.api.routing import Handler, Mine, Route, as_numeric_json, path_id, refuse_unknown_query, router
from masonry_fragility.curves.curve import Mixture
from masonry_fragility.curves.evaluation import Evaluation, EvaluationRequest, evaluate
from masonry_fragility.curves.model import Model
from masonry_fragility.schema import parse

routes = router("Models")


class _DirectRoute(Route):
    def get_route_handler(self) -> Handler:
        async def direct(request: Request) -> Response:
            refuse_unknown_query(request, ())
            body = parse(EvaluationRequest, await json_body(request))
            return await evaluate_model(request.scope["workspace"], request.path_params["id"], body)

        return direct


async def evaluate_model(mine: Mine, id: Annotated[str, path_id("infill-all")], body: EvaluationRequest) -> Response:
    """The probability of each damage state at each intensity, in any unit of the model's measure."""
    model = mine.model_at_hand(id) or await run_in_threadpool(mine.model, id)
    if len(body.intensities) <= 500 and body.confidence is None and not _is_elaborate(model):
        return _answer(model, body)
    return await run_in_threadpool(_answer, model, body)


def _is_elaborate(model: Model) -> bool:
    return any(isinstance(state.curve, Mixture) and len(state.curve.components) > 10 for state in model.states)


def _answer(model: Model, body: EvaluationRequest) -> Response:
    return as_numeric_json(evaluate(model, body))


routes.add_api_route(
    "/models/{id}/evaluate",
    evaluate_model,
    methods=["POST"],
    response_model=Evaluation,
    summary="Evaluate a model",
    route_class_override=_DirectRoute,
)
