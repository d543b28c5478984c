"""Splitting subjects into training and test parts, with groups kept on one side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InputError, counted
from .._notices import warn
from ..cohort.outcome import FEWEST_SUBJECTS


@dataclass(frozen=True)
class Splitting:
    folds: int | None = None
    splits: int | None = None
    train_size: int | None = None
    group: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.folds is not None and (self.splits is not None or self.train_size is not None):
            raise InputError("--folds cannot go with --splits or --train-size. Choose one design.")
        for option, count in (("folds", self.folds), ("splits", self.splits)):
            if count is not None and count < 2:
                raise InputError(f"--{option} is {count}. An interval needs 2 or more.")

    @property
    def is_random(self) -> bool:
        return self.splits is not None or self.train_size is not None

    def test_masks(
        self, ids: Sequence[str], groups: Sequence[str | None] | None
    ) -> tuple[list[np.ndarray], str]:
        """Who is held out in each split, and the design in words. Row order plays no part."""
        if groups and (loose := sum(group is None for group in groups)):
            warn(
                f"'{self.group}' is missing for {counted(loose, 'subject')}: each counts as a "
                "group alone."
            )
        labels = [
            f"s{own}" if not groups or groups[k] is None else f"g{groups[k]}"
            for k, own in enumerate(ids)
        ]
        _, member, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        generator = np.random.default_rng(self.seed)
        held, words = (self._random if self.is_random else self._folds)(sizes, generator)
        masks = [own[member] for own in held]
        fewest = min(int((~mask).sum()) for mask in masks)
        if fewest < FEWEST_SUBJECTS or not all(mask.any() for mask in masks):
            raise InputError(
                f"A split of the {len(ids):,} subjects has {fewest:,} to train on; it needs at "
                "least ten, and one to test. Change --folds, --train-size or --group."
            )
        return masks, words + (f", keeping each {self.group} on one side" if self.group else "")

    def _folds(
        self, sizes: np.ndarray, generator: np.random.Generator
    ) -> tuple[list[np.ndarray], str]:
        count = self.folds or 5
        if count > len(sizes):
            what = f"groups in '{self.group}'" if self.group else "subjects"
            raise InputError(
                f"There are {len(sizes):,} {what}, too few for {count} folds. Lower --folds."
            )
        order = generator.permutation(len(sizes))
        fold, filled = np.empty(len(sizes), int), np.zeros(count)
        # Groups that could unbalance the folds go first, each to the emptiest.
        large = np.where(sizes[order] * 10 * count > sizes.sum(), sizes[order], 0)
        for group in order[np.argsort(-large, kind="stable")]:
            fold[group] = filled.argmin()
            filled[fold[group]] += sizes[group]
        return [
            fold == k for k in range(count)
        ], f"{count}-fold cross-validation of {sizes.sum():,} subjects"

    def _random(
        self, sizes: np.ndarray, generator: np.random.Generator
    ) -> tuple[list[np.ndarray], str]:
        count, total = self.splits or 10, int(sizes.sum())
        wanted = 2 * total // 3 if self.train_size is None else self.train_size
        if not 0 < wanted < total:
            raise InputError(
                f"--train-size is {wanted:,}, and {total:,} subjects have an outcome. Give a "
                f"number from 10 to {total - 1:,}."
            )
        masks = []
        for _ in range(count):
            held, room = np.ones(len(sizes), bool), wanted
            for group in generator.permutation(len(sizes)):
                if sizes[group] <= room:
                    held[group], room = False, room - sizes[group]
            masks.append(held)
        return masks, f"{count} random splits of {total:,} subjects, with {wanted:,} for training"
