"""Completed tables from patient-level imputations: the chained-equations engine's, or a user's own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from partialver.data.grouping import distinct_rows
from partialver.data.patients import Patients
from partialver.errors import DataError, Note
from partialver.fitting.binning import binned
from partialver.fitting.clusters import of_groups
from partialver.fitting.disease_model import model_notes
from partialver.fitting.fit import Fit
from partialver.fitting.records import Records
from partialver.fitting.uncertainty import Completed
from partialver.imputation import engine
from partialver.imputation.diagnostics import unmixed_notes
from partialver.imputation.events import event_notes
from partialver.imputation.for_study import coded_frame, covered_by, from_finished, imputable, study_plan, with_values
from partialver.imputation.lost_values import gap_assumption
from partialver.imputation.requests import Requests


def fill_tests_and_covariates(
    patients: Patients, m: int, cycles: int, rng: np.random.Generator
) -> tuple[Iterator[Patients], list[Note]]:
    """m copies of the patients with those gaps filled and the disease as observed.

    The chains impute the disease too, but its last draw is left to the model that the user chose.
    """
    kept = imputable(patients)
    frame = coded_frame(kept)
    filled, events = engine.run(study_plan(kept, Requests()), frame, m, cycles, int(rng.integers(2**63)), 1, True)
    filled.pop(kept.disease, None)
    notes = gap_assumption(list(filled), kept.never_done) + unmixed_notes(filled)
    gaps = kept.total() - kept.analysed.total()
    notes.insert(
        0,
        Note(
            f"{kept.noun.capitalize()}s that lack a test result or a covariate ({gaps:,}) are kept, by chained "
            "equations."
        ),
    )
    relevant = [event for event in events if event.event != "extrapolation" and event.column in filled]
    copies = (with_values(kept, engine.complete(frame, filled, number)) for number in range(m))
    return copies, notes + event_notes(relevant, brief=False)


def fit_each(
    patients: Patients, copies: Iterable[Patients], fit_one: Callable[[Patients], Fit], by_stratum: bool
) -> Fit:
    """Stack the one completed table that `fit_one` gives for each copy of the patients."""
    if by_stratum and patients.clusters:
        raise DataError("Clustered rows with imputed tests or covariates cannot be analysed by stratum.")
    wanted = patients.analysed.stratum_names if by_stratum else []
    fits, notes = [], dict[Note, None]()
    for copy in copies:
        fit = fit_one(copy)
        assert isinstance(fit.uncertainty, Completed)
        masses = fit.uncertainty.masses
        if by_stratum:  # Imputed covariates can make strata in which nobody was observed.
            position = {name: i for i, name in enumerate(copy.analysed.stratum_names)}
            masses = masses[[position[name] for name in wanted]]
        scores = copy.analysed.by_scores[1] if patients.by_score else None
        fits.append(Fit(masses[..., 0, :, :], Completed(masses, fit.uncertainty.clusters), scores=scores))
        notes |= dict.fromkeys(fit.notes)

    scores = None
    if patients.by_score:  # Imputed scores make other profiles in each copy.
        together = np.concatenate([fit.scores for fit in fits if fit.scores is not None], axis=1)
        profile, first = distinct_rows(together)
        places = np.split(profile, np.cumsum([len(fit.masses) for fit in fits])[:-1])
        fits, scores = (
            [binned(fit, place, len(first)) for fit, place in zip(fits, places, strict=True)],
            together[:, first],
        )
    completed = np.stack([fit.masses for fit in fits], axis=-3)
    clusters = [each for fit in fits for each in getattr(fit.uncertainty, "clusters", ())]
    return Fit(completed.mean(axis=-3), Completed(completed, clusters), tuple(notes), scores=scores)


def fit_finished(patients: Patients, frames: Sequence[pd.DataFrame], by_stratum: bool) -> Fit:
    """Analyse a user's own imputations as they are."""

    def counted(copy: Patients) -> Fit:
        if copy.by_score or copy.clusters:
            records = Records.of(copy.analysed)
            masses = records.counts[:, :2]
            clusters = [] if records.cluster is None else [of_groups(records.cluster, masses, records.profile)]
            return Fit(records.total(masses), Completed(records.total(masses)[None], clusters))
        counts = copy.analysed.require_strata()[:, None] if by_stratum else copy.analysed.overall_counts[None]
        return Fit.of_completed(counts[..., :2].astype(float))

    patients, notes = covered_by(patients, frames)
    fit = fit_each(patients, from_finished(patients, frames), counted, by_stratum)
    assert fit.completed is not None
    has_unverified = patients.analysed.has_unverified
    if (patients.has_gaps or has_unverified) and (fit.completed == fit.completed[..., :1, :, :]).all():
        text = (
            "Every imputation gives the same table, so they count as one and the intervals leave out the "
            "uncertainty of the gaps. Draw each imputation afresh."
        )
        notes.append(Note(text, has_unverified))
    return replace(fit, notes=(*notes, *model_notes(Records.of(patients.analysed))))
