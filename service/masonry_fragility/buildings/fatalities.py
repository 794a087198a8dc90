"""Fatality curves: from each analysis's loss of survival space to a fatality ratio, and a lognormal through them."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from masonry_fragility.buildings.damage import survival_space_loss
from masonry_fragility.errors import InvalidInput, LimitExceeded, NotIdentifiable, listing
from masonry_fragility.fitting.method import FitRequest, Fitted, Method
from masonry_fragility.fitting.points import PointsStatistics, describe, scatter_notices, through
from masonry_fragility.fitting.report import extrapolation_notices
from masonry_fragility.schema import Arrays, NonNegative, Notice, Probability, Schema, Values, example, require_rising
from masonry_fragility.tabular.data import NON_NEGATIVE, POSITIVE, Data

STATE, MOST_BUILDINGS = "fatality", 500
NOTE = "The curve is the mean fatality ratio of the occupants, by the caller's relation to the loss of survival space."


class Relation(Schema):
    """Yours to give, from a source such as Abeling and Ingham (2020). It is linear between its points."""

    survival_space_loss: Annotated[Values[NonNegative], Field(min_length=2, max_length=1000)]
    fatality_ratio: Values[Probability]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_rising(self.survival_space_loss, "survival_space_loss")
        if len(self.fatality_ratio) != len(self.survival_space_loss):
            raise InvalidInput("must have one value for each loss of survival space", "fatality_ratio")
        if (np.diff(self.fatality_ratio) < 0).any():
            raise InvalidInput("cannot fall as the loss of survival space rises", "fatality_ratio")
        return self


class FatalitiesRequest(FitRequest):
    """Roles of `data`: `im`; `survival_space_loss`, or `debris` (m³) and `plan_area` (m²); optionally `building`."""

    model_config = example(
        {
            "name": "Made-up results and relation",
            "intensity": {"measure": "SA", "unit": "g", "period": 0.5},
            "relation": {"survival_space_loss": [0, 0.5, 1], "fatality_ratio": [0, 0.1, 0.5]},
            "data": {"im": [0.4, 0.8, 1.2, 1.6, 2.0], "survival_space_loss": [0.02, 0.15, 0.45, 0.7, 0.9]},
        }
    )

    relation: Relation


class BuildingFatalities(Schema):
    name: str
    median: float
    beta: float
    n: int
    largest_residual: float


class FatalitiesStatistics(PointsStatistics):
    """Of all the results together. The intervals take them to be independent."""

    buildings: list[BuildingFatalities]


def read(request: FatalitiesRequest, data: Data) -> Arrays:
    given = data.has("survival_space_loss")
    loss = data.numbers("survival_space_loss", NON_NEGATIVE) if given else survival_space_loss(data)
    return {"im": data.numbers("im", POSITIVE), "loss": loss} | (
        {"building": data.labels("building")} if data.has("building") else {}
    )


def fit(request: FatalitiesRequest, values: Arrays) -> Fitted[FatalitiesStatistics]:
    x, loss, relation = values["im"], values["loss"], request.relation
    ratio = np.interp(loss, relation.survival_space_loss, relation.fatality_ratio)
    curve = through(x, ratio)
    warnings = extrapolation_notices({STATE: curve}, x) + scatter_notices(curve, x, ratio)
    if (highest := curve.probability(x).max()) > 1.05 * relation.fatality_ratio[-1]:
        message = (
            f"A lognormal rises to 1, so the curve reaches {highest:.2g} within the data, "
            f"although the relation ends at {relation.fatality_ratio[-1]:.2g}."
        )
        warnings.append(Notice(code="poor_fit", message=message))
    if outside := np.count_nonzero(
        (loss < relation.survival_space_loss[0]) | (loss > relation.survival_space_loss[-1])
    ):
        message = (
            f"{outside} results have a loss of survival space beyond the relation, "
            "and took the ratio at its nearer end."
        )
        warnings.append(Notice(code="outside_valid_range", message=message))
    names = list(dict.fromkeys(values["building"].tolist())) if "building" in values else []
    if len(names) > MOST_BUILDINGS:
        raise LimitExceeded(f"has {len(names)} buildings, and at most {MOST_BUILDINGS} can have a curve each", "data")
    models, reports, unfitted = {}, [], []
    for name in names:
        own = values["building"] == name
        try:
            single = through(x[own], ratio[own])
        except NotIdentifiable:
            unfitted.append(name)
            continue
        models[name] = request.model({STATE: single}, x[own], STATE, notes=[NOTE]).model_copy(
            update={"name": f"Fatalities, building {name}"}
        )
        residual = np.abs(ratio[own] - single.probability(x[own])).max()
        reports.append(
            BuildingFatalities(
                name=name, median=single.median, beta=single.beta, n=int(own.sum()), largest_residual=residual
            )
        )
    if unfitted:
        message = (
            f"The ratios of buildings {listing(unfitted)} determine no curve. They still count in the overall one."
        )
        warnings.append(Notice(code="group_not_fitted", message=message))
    statistics = FatalitiesStatistics(**dict(describe(STATE, curve, x, ratio, request.confidence)), buildings=reports)
    return Fitted(request.model({STATE: curve}, x, "Fatalities", notes=[NOTE]), statistics, warnings, models)


METHOD = Method(
    "fatalities", "Fit fatality curves to analysis results", 1, FatalitiesRequest, FatalitiesStatistics, read, fit
)
