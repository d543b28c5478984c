"""`sbr_toolkit.check`."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from .._wording import in_python_terms
from ..analysis import checking
from ..fitted import results
from ..outputs.answers import answer_of_check
from ..outputs.tables import subject_table
from .display import as_html
from .job import job_of


class Check:
    """What `check` found."""

    def __init__(self, found: results.Check) -> None:
        self._found = found

    @property
    def inputs(self) -> pl.DataFrame:
        """How each column and each wide source was read: inputs.tsv."""
        return self._found.inputs

    @property
    def subjects(self) -> pl.DataFrame:
        """What became of every id: subjects.tsv."""
        return subject_table(self._found.cohort)

    @property
    def memory(self) -> int:
        """About how many bytes a fit would need."""
        return self._found.memory[0]

    @property
    def warnings(self) -> list[str]:
        """All that was warned of."""
        return [in_python_terms(message) for message in self._found.record.warnings]

    def __repr__(self) -> str:
        return "\n".join(answer_of_check(self._found))

    def _repr_html_(self) -> str:
        return as_html(answer_of_check(self._found), self.inputs)


def check(sources: Mapping[str, Any], y: Any = None, **settings: Any) -> Check:
    """Read and join `fit`'s arguments, and say how they were understood. It fits nothing."""
    with job_of("check", sources, y, **settings) as job:
        return Check(checking.check(job))
