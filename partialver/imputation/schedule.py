"""The steps of one cycle: which gaps are drawn from a model, and which are computed from related columns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from partialver.arguments import Array
from partialver.errors import listing
from partialver.imputation.events import Event
from partialver.imputation.plan import Plan, Target
from partialver.imputation.relations import Relation, find_relations
from partialver.imputation.requests import UNBOUNDED


class Compute(NamedTuple):
    column: int
    rows: Array
    sources: list[int]
    formula: Callable[..., Array]


class Draw(NamedTuple):
    target: Target
    rows: Array
    bounds: list[Compute]  # categories made from this column, and the rows where a draw must agree with them


def schedule(plan: Plan) -> tuple[list[Draw | Compute], list[Event]]:
    """In each row, a cell that the cells settled before it fix is computed, and is no predictor of them."""
    targets = {target.column: target for target in plan.targets}
    relations = [relation for relation in _found(plan) if _in_use(relation, targets)]
    one_way = [r for r in relations if len(r.members) == 2 and len(r.formulas) == 1]
    known = [~column.gaps for column in plan.columns]
    follows: dict[int, dict[int, Array]] = {i: {} for i in range(len(known))}  # [a][b]: rows where a follows b's draw

    def inherit(column: int, relation: Relation, rows: Array) -> None:
        for member in set(relation.members) - {column}:
            for drawn, where in follows[member].items():
                follows[column][drawn] = follows[column].get(drawn, False) | (where & rows)

    def ready(column: int, relation: Relation) -> Array:
        return ~known[column] & np.all([known[i] for i in relation.members if i != column], axis=0)

    def computable() -> Iterator[Compute]:
        for relation in relations:
            for column, formula in relation.formulas.items():
                if (rows := ready(column, relation)).any():
                    inherit(column, relation, rows)
                    known[column] = known[column] | rows
                    yield Compute(column, np.flatnonzero(rows), [i for i in relation.members if i != column], formula)

    steps: list[Draw | Compute] = []
    for column in [*_order(list(targets), relations, one_way), None]:
        while computed := list(computable()):
            steps += computed
        if column is not None and not known[column].all():
            for relation in (r for r in relations if column in r.members):
                inherit(column, relation, ready(column, relation))
            follows[column][column] = ~known[column]
            steps.append(Draw(targets[column], np.flatnonzero(~known[column]), []))
            known[column] = np.ones_like(known[column])

    split = [part for s in steps for part in (_split(s, plan, follows, one_way) if isinstance(s, Draw) else [s])]
    return split, [_event(plan, relation) for relation in relations]


def _order(targets: list[int], relations: list[Relation], one_way: list[Relation]) -> list[int]:
    """Related columns are adjacent, sources first, so that no other model meets one new and another stale."""
    place = {column: position for position, column in enumerate(targets)}
    for relation in relations:
        joined = {place[i] for i in relation.members if i in place}
        place = {column: min(joined) if position in joined else position for column, position in place.items()}
    return sorted(targets, key=lambda i: (place[i], *(any(i == r.last for r in rs) for rs in (one_way, relations))))


def _found(plan: Plan) -> Iterator[Relation]:
    """Among the columns that are not declared derived. A column under the user's own constraints is never computed."""
    kept = [i for i in range(len(plan.columns)) if i not in {derived.column for derived in plan.derived}]
    drawn = {x.column for x in plan.targets if np.any(x.shift) or x.of_clusters or x.bounds != UNBOUNDED}
    for members, formulas, last in find_relations([plan.columns[i] for i in kept]):
        allowed = {kept[i]: formula for i, formula in formulas.items() if kept[i] not in drawn}
        yield Relation(tuple(kept[i] for i in members), allowed, None if last is None else kept[last])


def _in_use(relation: Relation, targets: dict[int, Target]) -> bool:
    """Predictors that already keep the members apart are the user's own remedy."""
    imputed = [targets[i] for i in relation.members if i in targets]
    return bool(imputed) and all(any(set(term) & set(relation.members) for term in t.terms) for t in imputed)


def _split(
    draw: Draw, plan: Plan, follows: dict[int, dict[int, Array]], one_way: list[Relation]
) -> list[Draw | Compute]:
    """One draw for each set of predictors that must be left out."""
    column = draw.target.column
    followers = np.array([i for i in follows if i != column and column in follows[i]], dtype=int)
    sets, group = np.zeros((1, 0), dtype=bool), np.zeros(len(draw.rows), dtype=int)
    if len(followers):
        left_out = np.array([follows[i][column][draw.rows] for i in followers]).T
        sets, group = np.unique(left_out, axis=0, return_inverse=True)
    parts: list[Draw | Compute] = []
    for number, out in enumerate(sets):
        rows = draw.rows[group.ravel() == number]
        terms = [term for term in draw.target.terms if set(followers[out]).isdisjoint(term)]
        bounds = [
            Compute(made, rows[~plan.columns[made].gaps[rows]], [column], formula)
            for relation in one_way
            for made, formula in relation.formulas.items()
            if column in relation.members and made != column and plan.columns[made].levels
        ]
        parts.append(Draw(draw.target._replace(terms=terms), rows, bounds))
    return parts


def _event(plan: Plan, relation: Relation) -> Event:
    members = [plan.columns[i] for i in sorted(relation.members)]
    name, names = max(members, key=lambda x: x.gaps.sum()).name, listing(repr(x.name) for x in members)
    if relation.formulas:
        detail = f"One of {names} is a function of the rest, so a gap that the rest fix is computed, not drawn."
        return Event(name, "derived column", detail)
    detail = f"{names} are closely related, so the gaps that they share are drawn together."
    return Event(name, "closely related columns", detail)
