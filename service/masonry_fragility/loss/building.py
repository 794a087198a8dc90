"""The expected annual loss of a building, component by component (Chiozzi and Miranda 2017, Eq. 1)."""

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from masonry_fragility.curves.curve import uncrossed
from masonry_fragility.curves.evaluation import CROSSING_TOLERANCE, ceilings, exceedance, require_affordable
from masonry_fragility.curves.intensity import Intensity, Unit
from masonry_fragility.curves.model import Model
from masonry_fragility.errors import InvalidInput, within
from masonry_fragility.loss.hazard import Hazard, HazardCurves, assumptions
from masonry_fragility.loss.integral import TOLERANCE, end_notices, integrate
from masonry_fragility.loss.risk import narrowest
from masonry_fragility.loss.vulnerability import PerState, StateLosses
from masonry_fragility.schema import (
    Float,
    Floats,
    Name,
    NonNegative,
    Notice,
    Number,
    Positive,
    Schema,
    Values,
    by_shape,
    example,
    require_distinct,
    require_rising,
)

Dispersion = Annotated[Float, Field(ge=0, le=3)]
# A standard normal variable, on a grid fine enough for curves a tenth as wide as the demand's scatter.
_Z = np.linspace(-7, 7, 281)
_CHANCES = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


class PowerDemand(Schema):
    """Lognormal, with the median a·intensity^b, as a cloud analysis gives it."""

    unit: Unit
    """Of the demand; it must suit the component's model."""
    a: Positive
    b: Annotated[Float, Field(gt=0, le=10)]
    beta: Dispersion

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """ln(median), beta, and 1 where they are extrapolated."""
        return np.log(self.a) + self.b * np.log(x), np.full(len(x), self.beta), np.zeros(len(x))


class TabulatedDemand(Schema):
    """Lognormal, with the median linear in log-log between the levels, and proportional to intensity beyond them."""

    unit: Unit
    levels: Annotated[Values[Positive], Field(max_length=200)]
    medians: Values[Positive]
    betas: Values[Dispersion]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_rising(self.levels, "levels")
        for name in ("medians", "betas"):
            if len(getattr(self, name)) != len(self.levels):
                raise InvalidInput("must have one value for each level", name)
        return self

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        t, levels = np.log(x), np.log(self.levels)
        beyond = t - np.clip(t, levels[0], levels[-1])
        return (
            np.interp(t, levels, np.log(self.medians)) + beyond,
            np.interp(t, levels, self.betas),
            1.0 * (np.abs(beyond) > 1e-9),
        )


class BuildingComponent(Schema):
    name: Name
    model: Name
    """The id of its fragility model."""
    quantity: NonNegative
    costs: PerState
    """Of one unit in each state, in any one currency."""
    demand: Annotated[
        Annotated[TabulatedDemand, Tag("<levels>")] | Annotated[PowerDemand, Tag("<object>")],
        Discriminator(by_shape(key="levels")),
    ]
    covariate: Number | None = None


class BuildingRequest(Schema):
    model_config = example(
        {
            "intensity": {"measure": "PGA", "unit": "g"},
            "hazard": {
                "unit": "g",
                "levels": [0.01, 0.05, 0.2, 0.8, 2],
                "rates": [0.2, 0.02, 0.001, 0.00003, 0.000001],
            },
            "components": [
                {
                    "name": "ground-floor infills",
                    "model": "infill-all",
                    "quantity": 12,
                    "costs": [300, 1200, 3500],
                    "demand": {"unit": "%", "a": 1.6, "b": 1.0, "beta": 0.35},
                }
            ],
        }
    )

    intensity: Intensity
    """What the demands are functions of. The hazard must be in the same measure."""
    hazard: Hazard
    components: Annotated[list[BuildingComponent], Field(min_length=1, max_length=500)]


class ComponentLoss(Schema):
    name: str
    expected_annual_loss: float
    share: float
    """Of the building's."""
    states: list[str]
    annual_rates: list[float]
    """At which one unit reaches each state or a higher one."""


class BuildingLoss(Schema):
    """Repair costs only: a collapse or demolition counts only as far as a component stands for it."""

    expected_annual_loss: float
    components: list[ComponentLoss]
    assumptions: list[str]
    warnings: list[Notice]


def building_loss(request: BuildingRequest, hazard: HazardCurves, load: Callable[[str, str], Model]) -> BuildingLoss:
    require_distinct((component.name for component in request.components), "components")
    if len(hazard.sites) > 1:
        raise InvalidInput(f"is required: a building stands at one of the {len(hazard.sites)} sites", "hazard.site")
    parts, warnings = [], list(hazard.warnings)
    for index, component in enumerate(request.components):
        model = load(component.model, f"components[{index}].model")
        with within(f"components[{index}]"):
            loss, rates, notices = _component(component, model, hazard)
        parts.append((component.name, loss, model.state_names, rates))
        warnings += [Notice(code=notice.code, message=f"{component.name}: {notice.message}") for notice in notices]
    total = sum(loss for _, loss, _, _ in parts)
    components = [
        ComponentLoss(
            name=name,
            expected_annual_loss=loss,
            share=loss / total if total else 0.0,
            states=states,
            annual_rates=rates,
        )
        for name, loss, states, rates in parts
    ]
    return BuildingLoss(
        expected_annual_loss=total,
        components=components,
        assumptions=assumptions(request.hazard, request.intensity),
        warnings=warnings,
    )


def _component(
    component: BuildingComponent, model: Model, hazard: HazardCurves
) -> tuple[float, list[float], list[Notice]]:
    curves, valid = model.curves(component.covariate), model.valid_range
    costs, factor = (
        StateLosses.of(component.costs, model, "costs"),
        model.intensity.factor_from(component.demand.unit, "demand.unit"),
    )
    steps = component.quantity * np.diff(costs.means)

    def columns(x: Floats) -> Floats:
        """Each state; the loss; its parts that are extrapolated, beyond the model's range, or due to crossing."""
        require_affordable(curves, len(x) * len(_Z), "model")
        mu, beta, extrapolated = component.demand.at(x)
        demands = factor * np.exp(np.clip(mu[:, None] + beta[:, None] * _Z, -600, 600))
        exceeded = exceedance(curves, demands.ravel()).reshape(*demands.shape, -1)
        loss = exceeded @ steps
        plain = np.stack([curve.probability(demands) for curve in uncrossed(curves)], axis=-1) @ steps
        outside = (demands < valid.low) | (demands > valid.high) if valid else 0.0
        parts = np.array([loss, loss * extrapolated[:, None], loss * outside, np.abs(loss - plain)]) @ _CHANCES
        return np.column_stack([_CHANCES @ exceeded, *parts])

    bends = np.array(getattr(component.demand, "levels", []), dtype=float)
    panel = max(narrowest(curves) / max(getattr(component.demand, "b", 1.0), 1.0), 0.02)
    ceiling = ceilings(curves)
    integrals = integrate(hazard, columns, np.append(ceiling, ceiling @ steps), panel, bends)
    notices = [notice for notice, _ in end_notices(integrals, hazard.sites)]
    if integrals.saturated.any():
        raise InvalidInput(notices[-1].message)
    *rates, loss, extrapolated, outside, moved = integrals.values[0].tolist()
    for code, part, tolerance, words in (
        ("demand_extrapolated", extrapolated, TOLERANCE, "intensities beyond the demand's levels"),
        ("outside_valid_range", outside, TOLERANCE, f"demands outside the model's valid range, {valid}"),
        ("curves_cross", moved, CROSSING_TOLERANCE, "the rule for crossing curves"),
    ):
        if part > tolerance * loss > 0:
            notices.append(Notice(code=code, message=f"{100 * part / loss:.2g}% of its loss comes from {words}."))
    return loss, rates, notices + costs.warnings + model.notices(component.covariate)
