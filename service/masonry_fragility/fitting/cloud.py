"""Cloud analysis: ln(demand) = ln a + b·ln(intensity), and a threshold of demand for each state."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from masonry_fragility.curves.curve import Lognormal
from masonry_fragility.curves.model import MOST_STATES
from masonry_fragility.curves.uncertainty import critical_value
from masonry_fragility.errors import InvalidInput, NotIdentifiable, listing, quoted
from masonry_fragility.fitting.method import FitRequest, Fitted, Method
from masonry_fragility.fitting.regression import Regression, regress, with_intercept
from masonry_fragility.fitting.report import (
    Interval,
    Points,
    StateReport,
    extrapolation_notices,
    lognormal,
    order_notices,
    thinned,
)
from masonry_fragility.fitting.variability import Variability, split
from masonry_fragility.schema import (
    Arrays,
    Bools,
    Floats,
    Integer,
    Name,
    Notice,
    Positive,
    Schema,
    Seed,
    by_shape,
    example,
    require_distinct,
)
from masonry_fragility.tabular.data import NON_NEGATIVE, POSITIVE, Data

PerDemand = Annotated[
    Annotated[Positive, Tag("<value>")] | Annotated[dict[Name, Positive], Tag("<object>")], Discriminator(by_shape())
]


class Threshold(Schema):
    name: Name
    threshold: Positive
    """The demand at which the state is reached."""
    edp: Name = "edp"
    """The role or column that holds this state's demand parameter."""


class CloudRequest(FitRequest):
    """Roles of `data`: `im`, `edp` or those that the states name, and optionally `building`.

    With several demand parameters, give each limit as an object: `{"volume_loss": 0.001}`.
    """

    model_config = example(
        {
            "intensity": {"measure": "SA", "unit": "g", "period": 0.5},
            "states": [{"name": "slight", "threshold": 0.002}, {"name": "heavy", "threshold": 0.008}],
            "data": {
                "im": [0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1.1],
                "edp": [0.0009, 0.0011, 0.0024, 0.0022, 0.0061, 0.0052, 0.0130, 0.0121],
            },
        }
    )

    states: Annotated[list[Threshold], Field(min_length=1, max_length=MOST_STATES)]
    ignore_below: PerDemand | None = None
    """Leave out the results whose demand is below this."""
    censor_at: PerDemand | None = None
    """Of a demand at or above this, such as a collapse, use only that fact."""
    censor_below: PerDemand | None = None
    """Of a demand below this, such as no debris at all, use only that fact."""
    resamples: Annotated[Integer, Field(ge=100, le=10_000)] = 1000
    """Of the bootstrap by building."""
    seed: Seed = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct((state.name for state in self.states), "states")
        for option in ("ignore_below", "censor_at", "censor_below"):
            value, names = getattr(self, option), listing(self.demands)
            if isinstance(value, float) and len(self.demands) > 1:
                raise InvalidInput(f"must be an object that says which of {names} it is for", option)
            if isinstance(value, dict) and (unknown := value.keys() - set(self.demands)):
                raise InvalidInput(f"{quoted(min(unknown))} is not one of the demands {names}", option)
        for edp in self.demands:
            thresholds = [state.threshold for state in self.states if state.edp == edp]
            if thresholds != sorted(set(thresholds)):
                raise InvalidInput(f"the thresholds of {edp} must rise from state to state", "states")
            if max((limits := self.limits(edp))[:2]) >= limits[2]:
                raise InvalidInput("must be above ignore_below and censor_below", "censor_at")
        return self

    @property
    def demands(self) -> list[str]:
        return list(dict.fromkeys(state.edp for state in self.states))

    def limits(self, edp: str) -> tuple[float, float, float]:
        """Ignored below, censored below, and censored from."""
        options = (self.ignore_below, self.censor_below, self.censor_at)
        ignore, low, high = (option.get(edp) if isinstance(option, dict) else option for option in options)
        return ignore or 0.0, low or 0.0, high or math.inf


class Cloud(Schema):
    intensities: list[float]
    demands: list[float]
    """A censored demand stands at its limit."""
    censored: list[bool]


class DemandReport(Schema):
    edp: str
    n: int
    ignored: int
    censored: int
    ln_a: float
    b: float
    sigma: float
    ln_a_interval: Interval
    b_interval: Interval
    sigma_interval: Interval
    r_squared: float
    """Of the uncensored results."""
    variability: Variability | None
    """Null without building ids."""
    cloud: Cloud


class ThresholdReport(StateReport):
    edp: str
    threshold: float


class CloudStatistics(Schema):
    confidence: float
    states: list[ThresholdReport]
    regressions: list[DemandReport]


def read(request: CloudRequest, data: Data) -> Arrays:
    demands = np.array([data.numbers(edp, NON_NEGATIVE) for edp in request.demands])
    for edp, demand in zip(request.demands, demands, strict=True):
        wording = "must be positive to have a logarithm, unless censor_below or ignore_below covers it"
        data.require((demand > 0) | (max(request.limits(edp)[:2]) > 0), edp, wording)
    buildings = {"building": data.labels("building")} if data.has("building") else {}
    return {"im": data.numbers("im", POSITIVE), "demands": demands, **buildings}


def fit(request: CloudRequest, values: Arrays) -> Fitted[CloudStatistics]:
    x, demands = values["im"], dict(zip(request.demands, values["demands"], strict=True))
    warnings: list[Notice] = []
    lines = {edp: _fit_demand(request, edp, demand, values, warnings) for edp, demand in demands.items()}
    curves, reports = {}, []
    for state in request.states:
        curve = curves[state.name] = _curve(lines[state.edp][0], state.threshold)
        if not (limits := request.limits(state.edp))[1] <= state.threshold <= limits[2]:
            message = (
                f"The threshold of {state.name} lies among the censored demands, so its curve extends the regression "
                "beyond the data, and its points cannot check it."
            )
            warnings.append(Notice(code="threshold_censored", message=message))
        points = _fractions(x, demands[state.edp] >= state.threshold)
        fields = {"points": points, "edp": state.edp, "threshold": state.threshold}
        reports.append(ThresholdReport.of(state.name, curve, x, request.confidence, None, **fields))
    regressions = [report for _, report in lines.values()]
    statistics = CloudStatistics(confidence=request.confidence, states=reports, regressions=regressions)
    used = x[np.any([demand >= request.limits(edp)[0] for edp, demand in demands.items()], axis=0)]
    warnings += extrapolation_notices(curves, used) + order_notices(curves)
    return Fitted(request.model(curves, used, "Fit to a cloud"), statistics, warnings)


def _fit_demand(
    request: CloudRequest, edp: str, demand: Floats, values: Arrays, warnings: list[Notice]
) -> tuple[Regression, DemandReport]:
    ignore, low, high = request.limits(edp)
    used = demand >= ignore
    x, demand = values["im"][used], demand[used]
    side = (demand >= high).astype(float) - (demand < low)
    design, y = with_intercept(np.log(x)), np.log(np.clip(demand, low, high))
    variability = None
    try:
        line = regress(design, y, side)
        if line.coefficients[1] <= 0:
            raise NotIdentifiable("demand does not rise with intensity; check the columns, or widen the range")
        if "building" in values:
            buildings, generator = values["building"][used], np.random.default_rng(request.seed)
            line, variability, notices = split(
                line, design, y, side, buildings, request.resamples, generator, request.confidence
            )
            warnings += [Notice(code=notice.code, message=f"{edp}: {notice.message}") for notice in notices]
    except NotIdentifiable as error:
        raise NotIdentifiable(f"{edp}: {error.message}", "data") from None
    (ln_a, b), exact, keep = line.coefficients, side == 0, thinned(len(x))
    halves = critical_value(request.confidence, line.degrees_of_freedom) * np.sqrt(np.abs(np.diag(line.covariance)))
    if not used.all():
        message = f"{np.count_nonzero(~used)} results with {edp} below {ignore:g} were left out, as asked."
        warnings.append(Notice(code="rows_left_out", message=message))
    if b <= halves[1]:
        message = f"At this confidence the data do not show that {edp} rises with intensity."
        warnings.append(Notice(code="weak_evidence", message=message))
    return line, DemandReport(
        edp=edp,
        n=len(x),
        ignored=np.count_nonzero(~used),
        censored=np.count_nonzero(side),
        ln_a=ln_a,
        b=b,
        sigma=line.sigma,
        ln_a_interval=Interval.around(ln_a, halves[0]),
        b_interval=Interval.around(b, halves[1]),
        sigma_interval=Interval.around(math.log(line.sigma), halves[2] / line.sigma).exp(),
        r_squared=1 - np.mean((y - design @ line.coefficients)[exact] ** 2) / y[exact].var(),
        variability=variability,
        cloud=Cloud(intensities=x[keep].tolist(), demands=np.exp(y[keep]).tolist(), censored=(~exact[keep]).tolist()),
    )


def _curve(line: Regression, threshold: float) -> Lognormal:
    ln_a, b = line.coefficients
    mu, beta = (math.log(threshold) - ln_a) / b, line.sigma / b
    jacobian = np.array([[-1, -mu, 0], [0, -beta, 1]]) / b
    return lognormal(mu, beta, jacobian @ line.covariance @ jacobian.T, line.degrees_of_freedom)


def _fractions(x: Floats, reached: Bools) -> Points:
    """The fraction of results past the threshold, in up to 12 bins of equal count."""
    bins = np.array_split(np.argsort(x), min(max(len(x) // 8, 2), 12))
    return Points.of(*np.array([(np.exp(np.log(x[rows]).mean()), reached[rows].mean()) for rows in bins]).T)


METHOD = Method("cloud", "Fit a cloud of demands from structural analyses", 1, CloudRequest, CloudStatistics, read, fit)
