"""Which of the published curves suit a described wall, and why."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from masonry_fragility.curves.evaluation import Evaluation, EvaluationRequest, evaluate
from masonry_fragility.curves.intensity import Unit
from masonry_fragility.curves.model import Model
from masonry_fragility.schema import Confidence, Flag, Float, NonNegative, Notice, Schema, Values, example

Megapascals = Annotated[Float, Field(gt=0, le=200)]


class Infill(Schema):
    """Leave null what is not known."""

    openings: Flag | None = None
    mortar_strength: Megapascals | None = None
    """In compression, in MPa."""
    prism_strength: Megapascals | None = None
    """In compression, in MPa."""


class InfillRequest(Schema):
    model_config = example({"drifts": [0.1, 0.3, 0.8], "unit": "%", "wall": {"openings": False, "prism_strength": 4.2}})

    drifts: Values[NonNegative]
    unit: Unit
    wall: Infill = Infill()
    confidence: Confidence | None = None


class Basis(Schema):
    state: str
    model: str
    """The id of the published model that the state's curve is taken from."""
    reason: str


class InfillEvaluation(Evaluation):
    basis: list[Basis]


def evaluate_infill(request: InfillRequest, published: Mapping[str, Model]) -> InfillEvaluation:
    general = published["infill-all"]
    basis = [next(_candidates(request.wall, state)) for state in general.state_names]
    model = general.model_copy(update={"states": [published[b.model].states[i] for i, b in enumerate(basis)]})
    result = evaluate(
        model, EvaluationRequest(intensities=request.drifts, unit=request.unit, confidence=request.confidence)
    )
    if any(b.model != general.id for b in basis):
        message = (
            "The study tested each property on its own, so the effects of openings, mortar and prism strength "
            "cannot be combined: each state rests on the one property that its basis names."
        )
        result.warnings.append(Notice(code="effects_not_combined", message=message))
    return InfillEvaluation(**dict(result), basis=basis)


def _candidates(wall: Infill, state: str) -> Iterator[Basis]:
    """The groups that the wall is in and that differ significantly in this state, the best first."""
    mortar, prism, early = wall.mortar_strength, wall.prism_strength, state != "DS3"
    by_strength = []
    if mortar and early:
        group = "weak" if mortar <= 5 else "medium" if mortar <= 12 else "strong"
        reason = f"Mortar of {mortar:g} MPa is {group}, and mortar strength is significant for {state} (Table 7)."
        by_strength.append(Basis(state=state, model=f"infill-mortar-{group}", reason=reason))
    if prism:
        group = "weak" if prism <= 5 else "strong"
        reason = f"A prism of {prism:g} MPa is {group}, and prism strength is significant for {state} (Table 9)."
        by_strength.append(Basis(state=state, model=f"infill-prism-{group}", reason=reason))
    if wall.openings and early:
        yield Basis(
            state=state, model="infill-with-openings", reason=f"Openings lower the drift of {state} (Table 11)."
        )
    # The study recommends mortar strength for DS1, and prism strength for the heavier states.
    yield from by_strength if state == "DS1" else reversed(by_strength)
    if wall.openings is False and early:
        reason = f"The wall has no openings, which is significant for {state} (Table 11)."
        yield Basis(state=state, model="infill-without-openings", reason=reason)
    yield Basis(
        state=state, model="infill-all", reason=f"Nothing that is known of the wall is significant for {state}."
    )
