"""Subjects with several rows in one input."""

import re
from collections import Counter
from collections.abc import Sequence

from .._errors import InputError, counted, listing
from .._notices import note, warn
from ..readers.tables import merging
from ..readers.tables.source import TableSource
from .inputs import Input

RULES = ("error", "drop", "first", "mean")
_VISIT = re.compile("vis|ses|wave|time|event|instance|year|rep|run", re.I)


def settle_repeats(
    item: Input, subjects: Sequence[str], columns: list[int], rule: str
) -> list[str]:
    """Subjects whose rows conflict and who must go. All others use their first row."""
    source = item.source
    groups = {key: item.rows[key] for key in subjects if len(item.rows.get(key, ())) > 1}
    conflicts: dict[str, int | None] = dict.fromkeys(groups)
    if isinstance(source, TableSource):
        conflicts = _merge(item, source, groups, columns, rule)
    if not conflicts:
        return []
    summary = (
        f"{item.label} has rows that differ for {counted(len(conflicts), 'id')} "
        f"({listing(conflicts)})"
    )
    if rule in ("first", "drop"):
        warn(
            f"{summary}: "
            f"{'the first row of each is used' if rule == 'first' else 'they are left out'}."
        )
        return list(conflicts) if rule == "drop" else []
    key, column = next(iter(conflicts.items()))
    place, visit = f"rows {listing(row + 1 for row in item.rows[key])}", ""
    others = "--duplicates first or --duplicates drop"
    if isinstance(source, TableSource) and column is not None:
        table = source.table
        lines = listing(table.lines[item.rows[key]])
        place = f"{table.row_word}s {lines}, column '{table.names[column]}'"
        visit = _one_visit(source, list(groups.values()))
        if rule == "mean":
            place += ", whose text cannot be averaged"
        elif not _merge_conflicts(source, groups, columns, "mean"):
            others = f"--duplicates mean, {others}"
    raise InputError(f"{summary}; see {place}. {visit or 'Use'} {others}.")


def _merge_conflicts(
    source: TableSource, groups: dict[str, list[int]], columns: list[int], rule: str
) -> dict[str, int | None]:
    columns = [column for column in columns if not source.is_bookkeeping(column)]
    if rule == "mean":
        columns = source.must_agree(columns)
    found = merging.differing(
        source.table, list(groups.values()), columns, rule in ("first", "drop")
    )
    return {key: column for key, column in zip(groups, found, strict=True) if column is not None}


def _merge(
    item: Input, source: TableSource, groups: dict[str, list[int]], columns: list[int], rule: str
) -> dict[str, int | None]:
    """Fold each subject's rows into its first. Returns a differing column for the rest."""
    conflicts: dict[str, int | None] = {}
    if groups:
        values = [column for column in columns if not source.is_bookkeeping(column)]
        if rule in ("first", "drop"):
            # Rows that share no column with the first are other forms, and not other visits.
            forms = {
                key: merging.other_forms(source.table, rows, values) for key, rows in groups.items()
            }
            visits = {
                key: [r for r in rows if r not in forms[key][1:]] for key, rows in groups.items()
            }
            conflicts, merged = (
                _merge_conflicts(source, visits, columns, rule),
                list(forms.values()),
            )
        else:
            conflicts, merged = (
                _merge_conflicts(source, groups, columns, rule),
                list(groups.values()),
            )
        if conflicts and rule in ("error", "mean"):
            return conflicts
        table = merging.merged(source.table, merged, average=rule == "mean")
        source = source.with_table(table)
        if settled := len(groups) - len(conflicts):
            how = "numbers are averaged" if rule == "mean" else "rows do not differ, and are merged"
            note(f"{item.label}: {counted(settled, 'id')} with several rows, whose {how}.")
    item.source = source.with_shared_forms(item.keys, item.rows)
    return conflicts


def _one_visit(source: TableSource, groups: list[list[int]]) -> str:
    """A --where that leaves each subject one row, and the most subjects."""
    table, best, remedy = source.table, 0, ""
    for column in [j for j, name in enumerate(table.names[:500]) if _VISIT.search(name)][:20]:
        cells = table.cells(column).to_list()
        counts = [Counter(cells[row] for row in rows) for rows in groups]
        twice = {value for own in counts for value, count in own.items() if count > 1}
        for value, count in Counter(cells).items():
            if value and value not in twice and count > best:
                best, remedy = count, f"{table.names[column]}={value}"
    quoted = f"'{remedy}'" if re.search(r"[^\w=.-]", remedy) else remedy
    return f"Choose one visit, as in --where {quoted}, or use" if remedy else ""
