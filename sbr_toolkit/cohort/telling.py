"""Saying what the join and the missing codes took away."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._errors import counted, listing
from .._notices import note, warn
from .inputs import Column, Input, tables_of
from .selection import Roles

_NOTABLE_LOSS = 0.25


def tell_of_exclusions(
    ids: list[str], excluded: dict[str, str], outcome: Column | None, roles: Roles
) -> None:
    if not excluded:
        return
    reasons = listing((f"{n:,} {why}" for why, n in Counter(excluded.values()).most_common()), 4)
    message = f"Joined {counted(len(ids), 'subject')}; left out {reasons}."
    lost = [key for key, why in excluded.items() if why.startswith("absent from")]
    if outcome is not None and not roles.predicting:
        rows = outcome.input.row_index(lost)
        lost = [
            k
            for k, row in zip(lost, rows, strict=True)
            if row >= 0 and outcome.table.filled((row, outcome.place))
        ]
    if len(lost) > _NOTABLE_LOSS * (len(ids) + len(lost)):
        warn(f"{message} --join outer keeps a subject whom only some sources lack.")
    else:
        note(message)


def tell_of_codes(inputs: Sequence[Input], outcomes: Sequence[Column], predicting: bool) -> None:
    idle: dict[str, bool] = {}
    for item, source in tables_of(inputs):
        table = source.table
        for code in source.codes_for_missing:
            idle[code] = idle.get(code, True) and code not in table.removed
        for code, counts in table.removed.items():
            if code not in source.codes_for_missing:
                continue
            where = listing((f"{name} ({count:,})" for name, count in counts.items()), 10)
            cells = counted(sum(counts.values()), "cell")
            message = f"{item.label}: the missing code {code} removed {cells}, in {where}."
            hit = table.numbers[:, sorted(table.matching(list(counts)[:500]))]
            flattened = (np.fmax.reduce(hit, axis=0) == np.fmin.reduce(hit, axis=0)).any()
            if hit_outcomes := [c.name for c in outcomes if c.input is item and c.name in counts]:
                message += (
                    f" '{listing(hit_outcomes)}' is the outcome, so those subjects have none."
                )
            elif not flattened or predicting:
                note(message)
                continue
            warn(
                f"{message} To keep a code to one source, give it as --option NAME.missing=CODE; "
                "to one column, as --missing COLUMN=CODE."
            )
    if not predicting and (unused := [code for code in idle if idle[code]]):
        warn(f"--missing {listing(unused)} matches no cell, and has no effect.")


def warn_of_idle_tables(inputs: Sequence[Input], used: Sequence[Column]) -> None:
    for item, source in tables_of(inputs):
        if item.owner != "pheno" or item.required or source.conditions:
            continue
        supplies = any(
            c.input is item or (not c.is_invented and source.table.find(c.name) is not None)
            for c in used
        )
        if not supplies:
            warn(
                f"{item.label} supplies no outcome, covariate or group, and has no effect. Name "
                "its columns with --outcome or --covariates."
            )
