"""From intensities to probabilities, and back."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import cython_special

from masonry_fragility.curves.curve import Lognormal, PlainCurve, probabilities, simple_curves, uncrossed
from masonry_fragility.curves.intensity import Unit
from masonry_fragility.curves.model import Model
from masonry_fragility.errors import LimitExceeded
from masonry_fragility.schema import (
    Confidence,
    Floats,
    Matrix,
    NonNegative,
    Notice,
    Number,
    Probability,
    Schema,
    Values,
    example,
)

CROSSING_TOLERANCE = 1e-6
MOST_CURVE_VALUES = 20_000_000


class EvaluationRequest(Schema):
    model_config = example({"intensities": [0.1, 0.3, 0.8], "unit": "%", "confidence": 0.9})

    intensities: Values[NonNegative]
    unit: Unit
    confidence: Confidence | None = None
    """Ask for a pointwise confidence band with this coverage."""
    covariate: Number | None = None
    """For a surface: the value at which to cut it."""


class Band(Schema):
    """Pointwise limits of `exceedance`, from the finite evidence behind the model."""

    confidence: float
    lower: Matrix
    upper: Matrix


class Evaluation(Schema):
    states: list[str]
    exceedance: Matrix
    """A row an intensity: the probability of reaching each state or a higher one."""
    shares: Matrix
    """A row an intensity: the probability of no damage, then of being in each state. Rows sum to 1."""
    band: Band | None
    warnings: list[Notice]


class InversionRequest(Schema):
    model_config = example({"probabilities": [0.05, 0.5, 0.95]})

    probabilities: Values[Probability]
    unit: Unit | None = None
    """Of the answer; the model's own by default."""
    covariate: Number | None = None


class Inversion(Schema):
    states: list[str]
    intensities: list[list[float | None]]
    """A row a probability: the least intensity at which each state reaches it, or null if none does."""
    unit: str
    warnings: list[Notice]


def ordered(rows: Floats) -> Floats:
    """The rule for crossing curves: a state is reached whenever a higher one is. Rows become columns."""
    table = np.empty(rows.shape[::-1])
    np.maximum.accumulate(rows[::-1], out=table.T[::-1])
    return table


def exceedance(curves: Sequence[PlainCurve], x: Floats) -> Floats:
    return ordered(probabilities(curves, x))


def ceilings(curves: Sequence[PlainCurve]) -> Floats:
    """Each state's exceedance under boundless shaking. A table may end below 1."""
    return np.asarray(exceedance(curves, np.array([1e300]))[0])


def shares(exceeded: Floats) -> Floats:
    """The probability of being in each state, no damage first."""
    table = np.empty((len(exceeded), exceeded.shape[1] + 1))
    table[:, 0] = 1.0
    table[:, 1:] = exceeded
    table[:, :-1] -= exceeded
    return table


def evaluate(model: Model, request: EvaluationRequest) -> Evaluation:
    if len(request.intensities) == 1 and (single := _single(model, request)):
        return single
    curves = model.curves(request.covariate)
    require_affordable(curves, len(request.intensities), "intensities")
    x = np.array(request.intensities) * model.intensity.factor_from(request.unit)
    raw = probabilities(curves, x)
    exceeded = ordered(raw)
    warnings = range_notices(model, x) + model.notices(request.covariate)
    if (plain := uncrossed(curves)) is not curves:
        raw = probabilities(plain, x)
    if (moved := (exceeded.T - raw).max()) > CROSSING_TOLERANCE:
        warnings.append(_crossing(f"which moved a probability by up to {moved:.2g}"))
    limits = None
    if request.confidence is not None and (limits := band(curves, x, request.confidence)) is None:
        message = "The model does not say how much evidence it rests on, so it has no confidence band."
        warnings.append(Notice(code="no_confidence_band", message=message))
    return Evaluation(
        states=model.state_names, exceedance=exceeded, shares=shares(exceeded), band=limits, warnings=warnings
    )


def _single(model: Model, request: EvaluationRequest) -> Evaluation | None:
    """The commonest request, without NumPy, whose calls cost far more than these sums.

    None if the answer needs anything but plain lognormals: a band, a warning, or the rule for crossing.
    """
    x, valid = request.intensities[0] * model.intensity.factor_from(request.unit), model.valid_range
    if x == 0 or request.confidence or request.covariate is not None or (valid and not valid.low <= x <= valid.high):
        return None
    row, portions, above, log_x = [], [], 1.0, math.log(x)
    for state in model.states:
        curve = state.curve
        if type(curve) is not Lognormal or curve.no_damage_limit:
            return None
        if (probability := cython_special.ndtr((log_x - math.log(curve.median)) / curve.beta)) > above:
            return None
        row.append(probability)
        portions.append(above - probability)
        above = probability
    portions.append(above)
    return Evaluation(
        states=model.state_names,
        exceedance=np.array([row]),
        shares=np.array([portions]),
        band=None,
        warnings=model.warnings,
    )


def band(curves: Sequence[PlainCurve], x: Floats, confidence: float) -> Band | None:
    limits = [curve.band(x, confidence) if isinstance(curve, Lognormal) else None for curve in curves]
    if None in limits:
        return None
    lower, upper = np.array(limits).swapaxes(0, 1)
    return Band(confidence=confidence, lower=ordered(lower), upper=ordered(upper))


def invert(model: Model, request: InversionRequest) -> Inversion:
    curves, unit = model.curves(request.covariate), request.unit or model.intensity.unit
    factor = model.intensity.factor_from(unit)
    # A mixture is inverted by bisection, which evaluates it 60 times.
    require_affordable(curves, 60 * len(request.probabilities), "probabilities")
    raw = np.array([curve.intensity(np.array(request.probabilities)) for curve in curves])
    x = -ordered(-raw)
    warnings = range_notices(model, x[np.isfinite(x)]) + model.notices(request.covariate)
    if (plain := uncrossed(curves)) is not curves:
        raw = np.array([curve.intensity(np.array(request.probabilities)) for curve in plain])
    if (raw * (1 - CROSSING_TOLERANCE) > x.T).any():
        warnings.append(_crossing("which lowered an intensity"))
    if np.isinf(x).any():
        message = "A state never reaches a probability that was asked for; its intensity is null."
        warnings.append(Notice(code="never_reached", message=message))
    rows = [[value / factor if math.isfinite(value / factor) else None for value in row] for row in x.tolist()]
    return Inversion(states=model.state_names, intensities=rows, unit=unit, warnings=warnings)


def range_notices(model: Model, x: Floats) -> list[Notice]:
    if (valid := model.valid_range) is None:
        return []
    # No shaking means no damage in any model, and a unit conversion may cost the last digit.
    outside = np.count_nonzero((x > valid.high * (1 + 1e-12)) | (x < valid.low * (1 - 1e-12)) & (x > 0))
    if not outside:
        return []
    message = (
        f"{outside} of {x.size} intensities are outside the model's valid range, "
        f"{valid} {model.intensity.unit}; the answer there is an extrapolation."
    )
    return [Notice(code="outside_valid_range", message=message)]


def require_affordable(curves: Sequence[PlainCurve], points: int, field: str) -> None:
    values = points * sum(len(simple_curves(curve)) for curve in curves)
    if values > MOST_CURVE_VALUES:
        message = f"asks for {values:,} curve values, over the limit of {MOST_CURVE_VALUES:,}; split the request"
        raise LimitExceeded(message, field)


def _crossing(effect: str) -> Notice:
    message = f"The model's curves cross. Each state took the maximum over it and all higher ones, {effect}."
    return Notice(code="curves_cross", message=message)
