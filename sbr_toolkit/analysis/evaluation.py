"""Held-out accuracy by source, tuner and sparsifier, from Grams that are computed once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from .._notices import progress, recording, warn
from ..cohort.assembly import Cohort
from ..cohort.selection import Roles
from ..fitted.results import Evaluation, Record
from .fitting import Covariates, fit_cohort, prepare_outcomes, setting_of
from .gains import Gains
from .grams import matrices_needed, require_memory
from .job import Job
from .plan import Plan
from .split_fits import Split
from .splits import Splitting
from .workbench import Workbench


def evaluate_each(job: Job, splitting: Splitting) -> Iterator[tuple[Evaluation, bool]]:
    """Each outcome's evaluation in turn, and whether there are to be several."""
    plan = job.plan()
    with job.backend() as backend:
        cohort = job.cohort(Roles(family=plan.family))
        several = len(cohort.outcomes) > 1 or job.request.all_outcomes
        designs = [
            splitting.test_masks(
                [own.ids[row] for row in own.train],
                own.groups and [own.groups[row] for row in own.train],
            )
            for own in map(cohort.of, cohort.outcomes)
        ]
        require_memory(len(cohort.train), matrices_needed(cohort, plan, True), backend)
        bench, singles = prepare_outcomes(cohort, plan, backend)
        for (own, covariates), design in zip(singles, designs, strict=True):
            with job.about(own, several) as record:
                evaluation = _evaluate(own, covariates, bench, plan, design, record)
            yield evaluation, several


def _evaluate(
    cohort: Cohort,
    covariates: Covariates,
    bench: Workbench,
    plan: Plan,
    design: tuple[list[np.ndarray], str],
    record: Record,
) -> Evaluation:
    whole = fit_cohort(
        cohort, covariates, bench, replace(plan, adapt=(), embed_subjects=False), record
    )
    outcome, setting, masks = (
        cohort.outcomes[0],
        setting_of(cohort, covariates[1], bench, plan),
        design[0],
    )
    rows, ids = np.searchsorted(bench.rows, cohort.train), [cohort.ids[row] for row in cohort.train]
    names = sorted(cohort.sources)
    sets = [
        tuple(names),
        *(tuple(n for n in names if n != left) for left in names),
        *((n,) for n in names),
    ]
    sets = [chosen for chosen in dict.fromkeys(sets) if chosen]
    scores, baselines, held_out, splits = [], [], np.zeros((2, len(rows))), []
    with progress("Evaluating", len(masks) * len(sets)) as advance, recording(silent=True) as said:
        for number, mask in enumerate(masks, start=1):
            split = Split(number, setting, rows[~mask], rows[mask], outcome.classes, plan)
            for chosen in sets:
                for place, (row, predicted) in enumerate(
                    split.fits(chosen, adapt=chosen is sets[0])
                ):
                    scores.append(row)
                    if chosen is sets[0] and not place:
                        held_out[:, mask] += [predicted, np.ones(len(predicted))]
                advance(1)
            scores.append(split.single_ridge(names))
            baselines.append(split.baseline)
            splits.append(
                pl.DataFrame({"split": number, "id": ids, "set": np.where(mask, "test", "train")})
            )
    for message in said.warnings:
        warn(message)
    figures = dict.fromkeys(baselines[0], pl.Float64)
    table = pl.DataFrame(scores, schema_overrides=figures)
    gains = Gains(
        table,
        pl.DataFrame(baselines, schema=figures),
        plan.tuner.part.name,
        plan.family.measure,
        plan.level,
    )
    tested = np.flatnonzero(held_out[1])
    response = outcome.response.take(cohort.train[tested])
    predictions = {
        "observed": response.values,
        "predicted": held_out[0, tested] / held_out[1, tested],
    }
    return Evaluation(
        cohort=cohort,
        whole=whole,
        design=design[1],
        scores=table,
        splits=pl.concat(splits),
        contributions=pl.DataFrame(
            [gains.of(name, names) for name in cohort.sources], nan_to_null=True
        ).fill_nan(None),
        predictions=pl.DataFrame(
            predictions | ({} if response.events is None else {"event": response.events})
        ),
        overall=gains.overall(names),
        gain=gains.between(names, []),
        adapted_gain=gains.by_adapting(names) if plan.adapt else None,
        level=plan.level,
    )
