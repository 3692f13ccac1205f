"""`Study`: the patients, their test results and, for some, the gold standard."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from partialver.arguments import MAX_PATIENTS, MAX_TESTS, Array, choice, fraction, require_columns, several
from partialver.data.checkboxes import check_questions, unticked
from partialver.data.coding import DASHES, MISSING, Declared, code, doubts, frequencies, key
from partialver.data.count_tables import check_total_labels, check_totals, hidden_counts
from partialver.data.covariates import clean
from partialver.data.frames import as_pandas, with_levels
from partialver.data.frequency_frame import expand, frequency_frame
from partialver.data.identifiers import repeated_patients
from partialver.data.origin import reading_notes, spelt_as
from partialver.data.patients import Patients
from partialver.data.verification import apply_verified, hidden_gaps
from partialver.errors import DataError, Note, announce, listing, plural
from partialver.measures import pattern_names

_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class Study:
    """A diagnostic accuracy study in which some patients may lack the gold standard.

    Parameters
    ----------
    data : DataFrame
        One row for each patient, in pandas, polars or Arrow. It is never modified.
    tests : str or list of str
        The columns of the binary tests.
    disease : str
        The column of the gold standard. A missing value means unverified.
    covariates : str or list of str, optional
        Columns that influenced who was verified.
    verified : str, optional
        A yes/no column of who got the gold standard, for data in which the others were filled in as negative.
    count : str, optional
        A column with the number of patients that each row stands for.
    positive, negative, missing, indeterminate : value, list, or mapping by column, optional
        What values mean. 1/0, true/false, yes/no, pos/neg, positive/negative and +/- need no declaration.
        A value or a list applies to the tests and the gold standard; a mapping may name any column of the study.
    sampling : {"cohort", "case-control"}
        In a case-control sample the numbers of diseased and healthy were fixed by design, and all are verified.
    prevalence : float, optional
        The population's prevalence, which a case-control sample needs for predictive values and kappas.
    never_done : str or list of str, optional
        The tests and covariates whose gaps were never measured. Other gaps are taken as values that were known when
        verification was decided, and lost later. Imputation needs to know which.

    Examples
    --------
    >>> import pandas as pd, partialver as pv
    >>> df = pd.DataFrame({"scan": ["+", "+", "-", "-", "-"], "biopsy": [1, 0, 0, None, None]})
    >>> pv.Study(df, tests="scan", disease="biopsy").table()
          diseased  healthy  unverified  total
    scan
    +            1        1           0      2
    -            0        1           2      3
    """

    def __init__(
        self,
        data: pd.DataFrame | Any,
        *,
        tests: str | Sequence[str],
        disease: str,
        covariates: str | Sequence[str] = (),
        verified: str | None = None,
        count: str | None = None,
        positive: Any = None,
        negative: Any = None,
        missing: Any = None,
        indeterminate: Any = None,
        sampling: str = "cohort",
        prevalence: float | None = None,
        never_done: str | Sequence[str] = (),
    ) -> None:
        tests, covariates = several(tests), several(covariates)
        options = {"positive": positive, "negative": negative, "missing": missing, "indeterminate": indeterminate}
        others = [disease, *covariates, *several(verified), *several(count)]
        data = spelt_as(with_levels(as_pandas(data), tests + others), tests + others)
        _check_columns(data, tests, others, options)
        data = data.copy(deep=not _COPY_ON_WRITE)

        declared = {name: Declared.for_column(name, options) for name in [*tests, disease]}
        check_total_labels(data, declared)
        coded = {name: code(data[name], declared[name]) for name in declared}
        _check_positive_occurs(positive, {name: column.mapping for name, column in coded.items()})
        gold = coded[disease].codes
        if verified is not None:
            coded[verified] = code(data[verified], Declared.for_column(verified, options, by_name_only=True))
            gold, notes = apply_verified(gold, coded[verified].codes, disease, verified, data.index)
        else:
            notes = hidden_gaps(data, tests + others, gold, disease)
        for name in declared:
            if name != disease or verified is None:
                notes += unticked(data, name, coded[name].codes, gold=name == disease)
            notes += doubts(name, coded[name], declared[name], gold=name == disease)
        cleaned, covariate_notes = _clean_covariates(data, covariates, options)
        weight = None if count is None else frequencies(data[count], f"Column {count!r}")
        results = np.stack([coded[name].codes for name in tests])
        if weight is None:
            notes += hidden_counts(data, tests + others) + repeated_patients(data, tests + others)
        else:
            notes += check_totals(data, results, gold, weight, covariates)

        coding = tuple((name, *entry) for name, column in coded.items() for entry in column.mapping)
        patients = Patients(tuple(tests), disease, results, gold, cleaned, weight, data, coding, count)
        for name in several(never_done):
            if name not in tests + covariates:
                raise DataError(f"never_done= takes tests and covariates, and {name!r} is neither.")
        self._patients = _with_sampling(replace(patients, never_done=tuple(several(never_done))), sampling, prevalence)
        self._notes = reading_notes(data) + notes + covariate_notes
        self._expand: str | None = None
        self._source = ""
        _check_size(self._patients)
        self._texts = announce(self._notes + self._patients.exclusion_notes())

    @classmethod
    def from_counts(
        cls,
        *,
        diseased: ArrayLike,
        healthy: ArrayLike,
        unverified: ArrayLike | None = None,
        tests: str | Sequence[str] | None = None,
        strata: Sequence[Any] | Mapping[str, Sequence[Any]] | None = None,
        sampling: str = "cohort",
        prevalence: float | None = None,
    ) -> "Study":
        """Build a study from a published table.

        Parameters
        ----------
        diseased, healthy, unverified : array of int, shape (patterns,) or (strata, patterns)
            Patterns run ``+, -`` for one test, ``++, +-, -+, --`` for two, and so on.
        tests : str or list of str, optional
            Names for the tests. The default is ``test``, or ``test1``, ``test2``, ...
        strata : list, or mapping from covariate name to list, optional
            A label for each stratum. A plain list makes one covariate, named ``stratum``.
        sampling, prevalence
            As for `Study`.

        Examples
        --------
        >>> import partialver as pv
        >>> pv.Study.from_counts(diseased=[231, 27], healthy=[32, 54], unverified=[166, 140]).n
        650
        """
        frame, roles = frequency_frame(diseased, healthy, unverified, tests, strata)
        study = cls(frame, **roles, sampling=sampling, prevalence=prevalence)
        study._expand = roles["count"]
        return study

    @property
    def tests(self) -> tuple[str, ...]:
        """The names of the tests."""
        return self._patients.tests

    @property
    def disease(self) -> str:
        """The name of the gold standard."""
        return self._patients.disease

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the covariates."""
        return tuple(self._patients.covariates)

    @property
    def n(self) -> int:
        """The number of patients with every test result and covariate, verified or not."""
        return self._patients.analysed.total()

    @property
    def counts(self) -> Array:
        """Diseased, healthy and unverified patients, with shape ``(strata, patterns, 3)``."""
        return self._patients.analysed.require_strata().copy()

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the input. A study built from counts gives one row for each patient."""
        source = self._patients.source
        return source.copy() if self._expand is None else expand(source, self._expand)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out or reinterpreted, in plain words."""
        return self._texts

    @property
    def citation(self) -> str:
        """Where a packaged data set was published. Empty for any other study."""
        return self._source

    def coding(self) -> pd.DataFrame:
        """The meaning given to each value that occurs: columns ``column, value, meaning``."""
        return pd.DataFrame(list(self._patients.coding), columns=["column", "value", "meaning"], dtype=object)

    def table(self) -> pd.DataFrame:
        """The cross-classification that a paper would print. With a continuous covariate it ignores the covariates."""
        patients = self._patients.analysed
        counts = patients.overall_counts[None] if patients.continuous else patients.counts
        labels = pd.DataFrame(index=range(1)) if patients.continuous else patients.strata[1]
        index = labels.loc[labels.index.repeat(patients.patterns)].reset_index(drop=True)
        for position, test in enumerate(self.tests):
            index[test] = [name[position] for name in pattern_names(patients.patterns)] * len(labels)
        table = pd.DataFrame(counts.reshape(-1, 3).copy(), columns=["diseased", "healthy", "unverified"])
        table["total"] = table.sum(axis=1)
        return table.set_axis(index.set_index(list(index)).index)

    def flow(self) -> pd.DataFrame:
        """Account for every patient of the input: columns ``stage, patients``."""
        patients = self._patients
        diseased, healthy, unverified = patients.analysed.overall_counts.sum(axis=0).tolist()
        left_out = {f"left out: {reason}": patients.total(rows) for reason, rows in patients.exclusions.items()}
        stages = {
            "in the data": patients.total(),
            **{stage: number for stage, number in left_out.items() if number},
            "analysed": self.n,
            "verified diseased": diseased,
            "verified healthy": healthy,
            "unverified": unverified,
            **({"of whom with an indeterminate gold standard": patients.unclear} if patients.unclear else {}),
        }
        return pd.DataFrame({"stage": list(stages), "patients": list(stages.values())})

    def __repr__(self) -> str:
        from partialver.report.text import describe_study

        return describe_study(self)


def patients_of(study: Study) -> Patients:
    """The coded patients of a study, for the library's own use."""
    if not isinstance(study, Study):
        raise DataError(
            f"Expected a Study, got {type(study).__name__}. Build one with pv.Study(df, tests=..., disease=...)."
        )
    return study._patients


def study_of(patients: Patients) -> Study:
    """A study of patients that are already coded."""
    study = object.__new__(Study)
    study._patients, study._notes, study._expand, study._source, study._texts = patients, [], None, "", ()
    return study


def coding_notes(study: Study) -> list[Note]:
    """The study's notes on how its values were read. They were announced when it was built."""
    return [Note(note.text) for note in study._notes]


def _check_columns(data: Any, tests: list[Any], others: list[Any], options: Mapping[str, Any]) -> None:
    if not isinstance(data, pd.DataFrame):
        raise DataError(f"data must be a pandas DataFrame, or a polars or Arrow table; got {type(data).__name__}.")
    if not len(data):
        raise DataError("The data are empty: there are no rows, so no patients to analyse.")
    if not 1 <= len(tests) <= MAX_TESTS:
        raise DataError(f"tests must name from 1 to {MAX_TESTS} columns (the limit); got {len(tests)}.")
    names = tests + others
    check_questions(data.columns, names)
    require_columns(data.columns, names)
    for name in names:
        if names.count(name) > 1:
            raise DataError(f"Column {name!r} is given more than once. Each column has one role.")
    for argument, option in options.items():
        strangers = [name for name in option if name not in names] if isinstance(option, Mapping) else []
        if strangers:
            raise DataError(
                f"{argument}= names {listing(map(repr, strangers))}, but the study's columns are "
                f"{listing(map(repr, names), 20)}."
            )


def _check_positive_occurs(positive: Any, mappings: Mapping[str, list[tuple[Any, str]]]) -> None:
    """A positive value that occurs nowhere is a slip, and ignoring it could leave the coding reversed."""
    scopes = positive.items() if isinstance(positive, Mapping) else [(None, positive)]
    for column, values in scopes:
        entries = [entry for name, mapping in mappings.items() if column in (None, name) for entry in mapping]
        wanted, present = ({key(x).translate(DASHES) for x in xs} for xs in (several(values), [v for v, _ in entries]))
        absent = wanted and not wanted & present
        if absent and any(meaning == "positive" for _, meaning in entries):
            where = "the tests or the gold standard" if column is None else f"column {column!r}"
            found = listing(dict.fromkeys(repr(value) for value, _ in entries))
            raise DataError(f"positive={values!r} does not occur in {where}. The values are {found}.")


def _clean_covariates(
    data: pd.DataFrame, names: list[str], options: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Note]]:
    columns, notes = {}, []
    for name in names:
        columns[name], found = clean(data[name], Declared.for_column(name, options, by_name_only=True).missing)
        notes += found
        # A bare missing=99 must not blank an age of 99, but the user may have meant it to.
        codes = Declared.for_column(name, options).missing
        if codes and clean(data[name], codes)[0].count() < columns[name].count():
            text = (
                f"Covariate {name!r} holds a value given in missing=, which applies only to the tests and the gold "
                f"standard, so it is kept. To blank it, name the column: missing={{{name!r}: ...}}."
            )
            notes.append(Note(text, True))
    return pd.DataFrame(columns, index=range(len(data))), notes


def _with_sampling(patients: Patients, sampling: str, prevalence: float | None) -> Patients:
    if choice("sampling", sampling, ("cohort", "case-control")) == "cohort":
        if prevalence is not None:
            raise DataError("prevalence= goes with sampling='case-control'. A cohort estimates its own prevalence.")
        return patients
    unverified = patients.total(patients.gold == MISSING)
    if unverified:
        raise DataError(
            f"A case-control sample is chosen by disease status, but {patients.disease!r} is missing for "
            f"{plural(unverified, 'patient')}. If the patients were sampled as they came, use sampling='cohort'."
        )
    return replace(
        patients, case_control=True, prevalence=None if prevalence is None else fraction("prevalence", prevalence)
    )


def _check_size(patients: Patients) -> None:
    if patients.weight is not None and patients.weight.sum(dtype=float) > MAX_PATIENTS:
        raise DataError(f"The counts add up to more than the limit of {MAX_PATIENTS:,} patients.")
    if not patients.total():
        raise DataError("The study is empty: every count is zero, so there are no patients to analyse.")
    if not patients.analysed.total():
        raise DataError("No patient can be analysed. " + " ".join(note.text for note in patients.exclusion_notes()))
