"""The description of a study: who is in it, how values were read, and the counts."""

from partialver.data.patients import UNVERIFIED
from partialver.data.study import Study, patients_of
from partialver.errors import listing, plural
from partialver.imputation.for_study import imputable
from partialver.report.document import Block, Table

_MOST_ROWS = 48


def size_sentence(study: Study, keeps_gaps: bool = False) -> str:
    patients = patients_of(study)
    verified = int(patients.analysed.overall_counts[:, :2].sum())
    share = f"{verified:,} ({verified / study.n:.0%})"
    if keeps_gaps and patients.has_gaps:
        everyone = imputable(patients)
        verified = everyone.total(everyone.status != UNVERIFIED)
        return (
            f"{everyone.total():,} patients, of whom {verified:,} were verified by "
            f"{study.disease}. The counts and the naive figures are of the {study.n:,} with every test and covariate; "
            "the others' gaps are imputed."
        )
    return f"{plural(study.n, 'patient')}, of whom {share} were verified by {study.disease}."


def counts_blocks(study: Study) -> list[Block]:
    table = study.table()
    blocks: list[Block] = []
    if len(table) > _MOST_ROWS and table.index.nlevels > len(study.tests):
        table = table.groupby(level=list(study.tests), sort=False).sum()
        blocks.append("The counts are summed over the strata; study.table() has them all.")
    header = [str(name) for name in [*table.index.names, *table.columns]]
    labels = table.index.to_frame().astype(str).to_numpy().tolist()
    rows = [
        [*label, *(f"{n:,}" for n in counts)] for label, counts in zip(labels, table.to_numpy().tolist(), strict=True)
    ]
    return [Table(header, rows, table.index.nlevels), *blocks]


def coding_sentence(study: Study) -> str:
    meanings: dict[str, dict[str, list[str]]] = {}
    for column, value, meaning in study.coding().to_numpy().tolist():
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        meanings.setdefault(column, {}).setdefault(meaning, []).append(shown)
    parts = [
        f"{column}: " + ", ".join(f"{listing(values)} = {meaning}" for meaning, values in found.items())
        for column, found in meanings.items()
    ]
    return f"Read as: {'; '.join(parts)}."


def study_blocks(study: Study, keeps_gaps: bool = False) -> list[Block]:
    return [size_sentence(study, keeps_gaps), *counts_blocks(study), coding_sentence(study)]
