"""The imputation of one column, once in each cycle."""

import numpy as np

from partialver.arguments import Array
from partialver.imputation import categorical, numeric
from partialver.imputation.design import Design, usable
from partialver.imputation.events import Event
from partialver.imputation.schedule import Compute, Draw
from partialver.imputation.state import State, cluster_means
from partialver.inference.ordinal import ProportionalOdds
from partialver.inference.random_intercepts import RandomIntercepts

_MOST_COEFFICIENTS = 1000


class Step:
    def __init__(self, state: State, draw: Draw, derived: set[int]) -> None:
        self._state, self._target, self._rows, self._agreeing = state, *draw
        self.column = self._target.column
        self._column = column = state.columns[self._target.column]
        self._seen, self._unseen = np.flatnonzero(~column.gaps), np.flatnonzero(column.gaps)
        # Derived columns come last, so that they are the ones to go if they repeat their parts.
        terms = sorted(self._target.terms, key=lambda term: not derived.isdisjoint(term))
        self._chosen = state.places(terms)
        own = {name for term in terms if derived.isdisjoint(term) for name in state.names_of(term)}
        self._spare = set(state.names) - own
        self._constants = [
            Event(column.name, "constant predictor", f"Left out, as it has one value: {other.name}.", True)
            for other in (state.columns[term[0]] for term in terms if len(term) == 1)
            if len(other.levels) == 1
        ]

        # One row of each unit that the model sees: every row, or one for each cluster if the column is the cluster's.
        self._fitted, self._wanted, self._unit = self._seen, self._rows, np.arange(len(self._rows))
        if self._target.of_clusters:
            self._set_up_clusters()
        self._values = column.values[self._fitted]
        self._latent: Array | None = None
        if column.levels:
            self._values = self._values.astype(np.intp)
            self.examples = self._fitted[np.unique(self._values, return_index=True)[1]]
            self._regression = categorical.Regression(column.name, self._values, len(column.levels))
            self._ordinal = ProportionalOdds(self._values, len(column.levels))

    def _set_up_clusters(self) -> None:
        """A gap takes its cluster's observed value. Only the clusters that have none are imputed."""
        cluster = self._state.cluster
        assert cluster is not None
        known, first = np.unique(cluster[self._seen], return_index=True)
        self._fitted, told = self._seen[first], np.isin(cluster[self._rows], known)
        donors = self._fitted[np.searchsorted(known, cluster[self._rows[told]])]
        self._state.donate(self._target.column, self._rows[told], donors)
        self._rows = self._rows[~told]
        _, first, self._unit = np.unique(cluster[self._rows], return_index=True, return_inverse=True)
        self._wanted = self._rows[first]

    def impute(self, rng: np.random.Generator, events: list[Event]) -> None:
        if not len(self._rows):
            return
        state, target = self._state, self._target
        events += self._constants
        if self._column.levels:
            levels = categorical.draw_levels(categorical.shifted(self._probabilities(rng, events), target.shift), rng)
            state.donate(target.column, self._rows, self.examples[levels][self._unit])
        elif target.model == "linear":
            values = numeric.normal_within(*self._predictions(rng, events)[1:], target, rng.random(len(self._wanted)))
            state.update(target.column, self._rows, (values.round() if self._column.whole else values)[self._unit])
        else:
            donors = self._fitted[self._donors(rng, events)][self._unit]
            state.donors[target.column][self._rows] = donors
            state.update(target.column, self._rows, self._column.values[donors] + target.shift)
        for category in self._agreeing:
            self._agree_with(category, rng)

    def _donors(self, rng: np.random.Generator, events: list[Event]) -> Array:
        """Among those whose value, once shifted, is within the bounds."""
        (low, high), values = self._target.bounds, self._values + self._target.shift
        allowed = np.flatnonzero((values >= low) & (values <= high))
        if not isinstance(self._target.model, str):
            return numeric.by_regressor(self._target.model, self._design(events), self._values, allowed, rng)
        fitted, predicted, _ = self._predictions(rng, events)
        return allowed[numeric.match(fitted[allowed], predicted, rng)]

    def _predictions(self, rng: np.random.Generator, events: list[Event]) -> tuple[Array, Array, float]:
        """The fit to the observed, a draw of the means of the gaps, and a draw of the residual standard deviation."""
        design = self._design(events)
        if (model := self._two_level(design)) is not None:
            return model.draw(self._values, rng)
        if self._target.model == "linear":
            drawn, sigma = numeric.draw_within(design, self._values, self._target.bounds, rng)
            return np.empty(0), drawn @ design.missing, sigma
        estimated, drawn, sigma = numeric.draw_regression(design, self._values, rng)
        return design.fitted(estimated), drawn @ design.missing, sigma

    def _two_level(self, design: Design) -> RandomIntercepts | None:
        cluster = self._state.cluster
        if cluster is None or self._target.of_clusters:
            return None
        return RandomIntercepts(
            design.observed,
            cluster[self._fitted],
            design.missing,
            cluster[self._wanted],
            probit=bool(self._column.levels),
        )

    def _probabilities(self, rng: np.random.Generator, events: list[Event]) -> Array:
        model, levels, state = self._target.model, len(self._column.levels), self._state
        if levels == 1:
            return np.ones((1, len(self._wanted)))
        if model == "saturated":
            cell = np.zeros(len(self._column.values))
            for i in sorted({i for term in self._target.terms for i in term}):
                cell = cell * len(state.columns[i].levels) + state.values[i]
            return categorical.saturated(cell[self._fitted], self._values, cell[self._wanted], levels, rng)
        design = self._design(events)
        if not isinstance(model, str):
            return categorical.by_classifier(model, design, self._values, levels, rng)
        if levels == 2 and (two_level := self._two_level(design)):
            self._latent, second = two_level.draw_binary(self._values == 1, self._latent, rng)
            return np.stack([1 - second, second])
        if model == "ordinal":
            return self._ordinal.probabilities(self._ordinal.draw(design.observed, rng), design.missing)
        return self._regression(design, rng, events, self._empty_cells)

    def _design(self, events: list[Event]) -> Design:
        design, cluster = self._state.design(self._chosen, self._seen, self._unseen, self._rows), self._state.cluster
        if self._target.of_clusters and cluster is not None:
            means = cluster_means(design.whole[design.chosen], cluster)
            design = Design.of(means[:, cluster[self._fitted]], means[:, cluster[self._wanted]], design.names)
            design = design.only(np.flatnonzero([not name.startswith("cluster mean of ") for name in design.names]))
        if not isinstance(self._target.model, str):  # A learner copes with its own predictors, and needs no intercept.
            return design if len(design.names) == 1 else design.only(np.arange(1, len(design.names)))
        most = min(len(self._fitted) // 2, _MOST_COEFFICIENTS // max(len(self._column.levels) - 1, 1))
        return usable(design, self._column.name, most, events, self._spare)

    def _agree_with(self, made: Compute, rng: np.random.Generator) -> None:
        """A draw that contradicts an observed category gives way to the value of a patient in that category."""
        column, category = self._target.column, self._state.columns[made.column].values
        wrong = made.rows[made.formula(self._state.values[column][made.rows]) != category[made.rows]]
        for level in np.unique(category[wrong]):
            rows, donors = wrong[category[wrong] == level], self._seen[category[self._seen] == level]
            if len(donors):
                self._state.donate(column, rows, rng.choice(donors, len(rows)))

    def _empty_cells(self) -> tuple[list[str], set[str]]:
        """The groups in which some level is never observed, and the names of all predictors that mark a group."""
        state, levels = self._state, self._column.levels
        cells, indicators, explained = [], set(), np.zeros(len(self._fitted), dtype=bool)
        for term in (term for term in self._target.terms if all(state.columns[i].levels for i in term)):
            indicators |= set(state.names_of(term))
            codes = np.array([state.values[i][self._fitted] for i in term], dtype=int)
            groups, index = np.unique(codes, axis=1, return_inverse=True)
            for number, group in enumerate(groups.T):
                rows = index.ravel() == number
                absent = np.setdiff1d(np.arange(len(levels)), self._values[rows])
                if len(absent) and (len(term) == 1 or not explained[rows].all()):
                    explained |= rows
                    parts = zip((state.columns[i] for i in term), group, strict=True)
                    where = " with ".join(f"{column.name} = {column.levels[code]}" for column, code in parts)
                    cells.append(f"{where} (never {' or '.join(repr(levels[i]) for i in absent)})")
        return cells, indicators
