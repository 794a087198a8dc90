"""Lognormal models through computed curves, for the platforms that take nothing else."""

from collections.abc import Sequence

import numpy as np

from masonry_fragility.curves.intensity import Intensity
from masonry_fragility.curves.model import Model, Range, State
from masonry_fragility.errors import NotIdentifiable, listing
from masonry_fragility.fitting.points import through
from masonry_fragility.light_damage.probability import ProbabilityCurve, Study
from masonry_fragility.light_damage.shaking import LOWEST_PGV
from masonry_fragility.schema import Notice

_NOTABLE_RESIDUAL = 0.05


def lognormal_models(study: Study, curves: Sequence[ProbabilityCurve]) -> tuple[list[Model], list[Notice]]:
    """A model for each initial damage, with a state for each threshold above it, by least squares."""
    usable = (study.shaking[:, 0] >= LOWEST_PGV) & (study.shaking[:, 1] == 0)
    pgv, models, unfitted, misfits = study.shaking[usable, 0], [], [], []
    for initial in study.question.initial_psi:
        states, residuals = [], []
        for curve in sorted(curves, key=lambda curve: curve.threshold):
            if curve.initial_psi != initial or curve.threshold <= initial:
                continue
            probability, case = np.array(curve.probability)[usable], f"Psi {initial:g} to {curve.threshold:g}"
            try:
                # The residuals are the lognormal's misfit and not noise, so they give no confidence band.
                fitted = through(pgv, probability).model_copy(update={"uncertainty": None})
            except NotIdentifiable:
                unfitted.append(case)
                continue
            residuals.append(np.abs(fitted.probability(pgv) - probability).max())
            misfits += [f"{case} by {residuals[-1]:.2f}"] * bool(residuals[-1] > _NOTABLE_RESIDUAL)
            states.append(
                State(name=f"psi-{curve.threshold}", description=f"Psi of {curve.threshold:g} or more.", curve=fitted)
            )
        if states:
            fit = (
                "Least-squares lognormals through simulated curves, "
                f"off by at most {max(residuals):.3f} in probability."
            )
            answer = study.answer(max(curve.threshold for curve in curves))
            models.append(
                Model(
                    name=f"Light damage, initial Psi = {initial:g}",
                    intensity=Intensity(measure="PGV", unit="mm/s"),
                    states=states,
                    valid_range=Range.of(pgv),
                    notes=[fit, *study.coefficients.notes, *answer.assumptions],
                    warnings=[notice for notice in answer.warnings if notice.code != "outside_valid_range"],
                )
            )
    notices = []
    if unfitted:
        message = (
            f"No lognormal was fitted for {listing(unfitted, 6)}: "
            "that needs rising probabilities at 2 or more known PGVs."
        )
        notices.append(Notice(code="not_fitted", message=message))
    if misfits:
        message = (
            f"A lognormal misses the simulated probabilities of {listing(misfits, 6)}. "
            "The curves are the better answer."
        )
        notices.append(Notice(code="poor_fit", message=message))
    return models, notices
