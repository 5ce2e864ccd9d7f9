"""The result of a fit."""

from dataclasses import dataclass, field

from hbscore.display import html_table
from hbscore.fitting.evaluate import Evaluation
from hbscore.fitting.search import CurvePoint
from hbscore.model.mixture import Mixture


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted mixture and how it got there. Of a sweep, the size that did best on the held-out families."""

    mixture: Mixture
    training: Evaluation
    validation: Evaluation | None
    converged: bool
    curve: list[CurvePoint] = field(repr=False)
    sweep: list["Fit"] = field(default_factory=list, repr=False)
    """Every size of a sweep; otherwise empty."""

    def _table(self) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
        header = ("components", "log_likelihood", "bits_per_residue", "bits_saved", "held_out_bits", "converged")
        return header, [
            (
                fit.training.components,
                f"{fit.training.log_likelihood:.2f}",
                *(f"{bits:.5f}" for bits in (fit.training.bits_per_residue, fit.training.bits_saved)),
                f"{fit.validation.bits_per_residue:.5f}" if fit.validation else "NA",
                "yes" if fit.converged else "no",
            )
            for fit in self.sweep or [self]
        ]

    def _repr_html_(self) -> str:
        return html_table(*self._table())
