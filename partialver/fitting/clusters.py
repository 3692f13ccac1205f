"""Rows that come in clusters: their influences are summed within each before they are squared."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from partialver.arguments import Array


@dataclass(frozen=True)
class Clusters:
    """Entries that each say how many rows of one kind a cluster has. A kind is a place in a flattened influence."""

    cluster: Array  # (entries,), numbered from 0
    kind: Array
    size: Array | None = None  # None for one row each
    stratum: Array | None = None  # if the influence's first axis is the strata

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.cluster, self.size)

    @property
    def number(self) -> int:
        return int(np.count_nonzero(self.sizes))

    def table(self, kinds: int) -> Array:
        """``(clusters, kinds)``."""
        return np.bincount(self.cluster * kinds + self.kind, self.size, len(self.sizes) * kinds).reshape(-1, kinds)

    def covariance(self, influence: Array) -> Array:
        """From ``(..., quantities, kinds)``: the sum of the squares of the clusters' sums, times G/(G - 1)."""
        if self.stratum is not None:
            return np.stack([self._within(self.stratum == i).covariance(each) for i, each in enumerate(influence)])
        if influence.ndim > 2:
            return np.stack([self.covariance(each) for each in influence])
        factor, kinds = self.number / (self.number - 1) if self.number > 1 else np.nan, influence.shape[-1]
        if kinds * len(self.sizes) <= 8 * len(self.kind) and kinds < 200:
            return factor * influence @ self._squares(kinds) @ influence.T
        size = 1 if self.size is None else self.size
        sums = np.array([np.bincount(self.cluster, each[self.kind] * size) for each in influence])
        return factor * sums @ sums.T

    def _squares(self, kinds: int) -> Array:
        table = self.table(kinds).astype(float)
        return table.T @ table

    def _within(self, rows: Array) -> "Clusters":
        size = None if self.size is None else self.size[rows]
        return replace(self, cluster=self.cluster[rows], kind=self.kind[rows], size=size, stratum=None)


def of_groups(cluster: Array, counts: Array, place: Array | None = None) -> Clusters:
    """For groups that each lie in one cluster, with `counts` ``(groups, columns)``. `place` stands in for the group."""
    group, column = np.nonzero(counts)
    return Clusters(
        cluster[group], (group if place is None else place[group]) * counts.shape[1] + column, counts[group, column]
    )
