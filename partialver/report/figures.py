"""Which figures each result has."""

import inspect
from collections.abc import Callable
from typing import Any

from partialver.analysis.bounds import BoundsResult
from partialver.analysis.estimated import Estimated
from partialver.analysis.mnar import MNARResult
from partialver.arguments import choice
from partialver.errors import DataError
from partialver.imputation.imputations import Imputations
from partialver.report import accuracy_figures as accuracy
from partialver.report import study_figures as study
from partialver.report.drawing import SIZE, one_of
from partialver.simulation.simulate import SimulationResult

_FIGURES: dict[type, dict[str, Callable[..., None]]] = {
    Estimated: {"forest": accuracy.forest, "kappa": accuracy.kappa_curves, "convergence": accuracy.convergence},
    BoundsResult: {"region": accuracy.region},
    MNARResult: {"tipping": accuracy.tipping},
    Imputations: {"traces": study.traces, "distributions": study.distributions, "pattern": study.pattern},
    SimulationResult: {"coverage": study.coverage},
}


def plot(result: Any, kind: str | None, ax: Any, options: dict[str, Any]) -> Any:
    kinds = next(figures for base, figures in _FIGURES.items() if isinstance(result, base))
    draw = kinds[one_of("kind", kind, list(kinds))]
    allowed = list(inspect.signature(draw).parameters)[2:]
    for name in options:
        if not allowed:
            raise DataError(f"This figure takes no options; got {name}=.")
        choice("Each option of this figure", name, allowed)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    draw(result, ax, **options)
    return ax
