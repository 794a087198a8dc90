"""How often each state is reached at a site, and what that costs a year."""

import math

import numpy as np

from masonry_fragility.curves.curve import Lognormal, PlainCurve, corners, probabilities, simple_curves, uncrossed
from masonry_fragility.curves.evaluation import CROSSING_TOLERANCE, ceilings, exceedance, require_affordable
from masonry_fragility.curves.model import Model
from masonry_fragility.errors import InvalidInput
from masonry_fragility.loss.hazard import Hazard, HazardCurves, Years, assumptions
from masonry_fragility.loss.integral import TOLERANCE, end_notices, integrate
from masonry_fragility.loss.vulnerability import Consequences, StateLosses
from masonry_fragility.schema import Floats, Notice, Number, Schema, example


class RiskRequest(Schema):
    model_config = example(
        {
            "hazard": {
                "measure": "PGA",
                "unit": "g",
                "levels": [0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6],
                "rates": [0.1, 0.02, 0.005, 0.001, 0.0002, 0.00003, 0.000003],
            },
            "consequences": "hazus-repair",
        }
    )

    hazard: Hazard
    consequences: Consequences | None = None
    years: Years = 50
    """The span of `probabilities`."""
    covariate: Number | None = None


class Rates(Schema):
    annual_rates: list[float] | None
    """Of reaching each state or a higher one."""
    probabilities: list[float] | None
    """Of doing so within `years`."""
    expected_annual_loss: float | None
    """In the unit of the consequences; null without them."""


class SiteRisk(Rates):
    site: str
    lon: float | None
    lat: float | None
    warnings: list[str]
    """Codes; the result's `warnings` explain them."""


class Risk(Rates):
    """With several sites, the three numbers are null here, and stand in `sites`."""

    states: list[str]
    years: float
    sites: list[SiteRisk]
    assumptions: list[str]
    warnings: list[Notice]


def narrowest(curves: list[PlainCurve]) -> float:
    """A width in ln x over which none of the curves changes abruptly."""
    return min([0.25, *(part.beta for curve in curves for part in simple_curves(curve) if isinstance(part, Lognormal))])


def risk(model: Model, request: RiskRequest, hazard: HazardCurves) -> Risk:
    curves, count, valid = model.curves(request.covariate), len(model.states), model.valid_range
    losses = None if request.consequences is None else StateLosses.of(request.consequences, model)

    def columns(x: Floats) -> Floats:
        """Each state's exceedance; how much of it is beyond the valid range; how much the crossing rule adds."""
        require_affordable(curves, len(x), "hazard")
        exceeded = exceedance(curves, x)
        outside = (x < valid.low) | (x > valid.high) if valid else np.zeros(len(x))
        return np.hstack([exceeded, exceeded * outside[:, None], exceeded - probabilities(uncrossed(curves), x).T])

    bends = np.append(corners(curves), [end for end in (valid.low, valid.high) if end > 0] if valid else [])
    integrals = integrate(hazard, columns, ceilings(curves), narrowest(curves), bends)
    rates, outside, moved = np.split(integrals.values, [count, 2 * count], axis=1)
    notices = end_notices(integrals, hazard.sites)
    if integrals.saturated.all():
        raise InvalidInput(notices[-1][0].message, "hazard")
    if (where := np.asarray((outside > TOLERANCE * rates).any(axis=1))).any():
        share = (outside / np.maximum(rates, 1e-300)).max()
        message = (
            f"Up to {share:.0%} of a rate comes from intensities outside the model's valid range, "
            f"{valid} {model.intensity.unit}."
        )
        notices.append((Notice(code="outside_valid_range", message=message), where))
    if (where := np.asarray((moved > CROSSING_TOLERANCE * rates).any(axis=1))).any():
        share = (moved / np.maximum(rates, 1e-300)).max()
        message = (
            "The model's curves cross. Each state took the maximum over it and all higher ones, "
            f"which makes up to {share:.2g} of a rate."
        )
        notices.append((Notice(code="curves_cross", message=message), where))

    chances, annual = (
        -np.expm1(-rates * request.years),
        None if losses is None else rates @ np.diff(losses.means),
    )
    sites = []
    for index, (name, (lon, lat)) in enumerate(zip(hazard.sites, hazard.places.tolist(), strict=True)):
        answered = not integrals.saturated[index]
        sites.append(
            SiteRisk(
                site=name,
                lon=None if math.isnan(lon) else lon,
                lat=None if math.isnan(lat) else lat,
                annual_rates=rates[index].tolist() if answered else None,
                probabilities=chances[index].tolist() if answered else None,
                expected_annual_loss=annual[index] if answered and annual is not None else None,
                warnings=[notice.code for notice, where in notices if where[index]],
            )
        )
    warnings = [notice for notice, _ in notices] + hazard.warnings + model.notices(request.covariate)
    return Risk(
        **{name: getattr(sites[0], name) if len(sites) == 1 else None for name in Rates.model_fields},
        states=model.state_names,
        years=request.years,
        sites=sites,
        assumptions=assumptions(request.hazard, model.intensity),
        warnings=warnings + (losses.warnings if losses else []),
    )
