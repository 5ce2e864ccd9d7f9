"""The result of a fit."""

from dataclasses import dataclass, field

from hbscore.fitting.evaluate import Evaluation
from hbscore.fitting.stages import CurvePoint
from hbscore.model.mixture import Mixture
from hbscore.runtime.display import html_table


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted mixture and how it got there, as `fit` returns it. Fitting does not trace.

    After a sweep it is the fit that did best on the held-out columns, or on the training columns if there were none.

    Attributes:
        mixture: The mixture, with its heaviest component first.
        training: How well it describes the training columns, in the form that `evaluate` gives.
        validation: The same for the held-out columns, or None if there were none.
        converged: Whether the last stage gained less than the tolerance, with an optimiser that does descend.
        curve: The `step`, the `stage`, and the `training` and `validation` bits per residue after each stage.
        sweep: Every fit of a sweep, by size and then by seed; otherwise empty.
        seed: The seed that gave this mixture.

    Example:
        >>> import hbscore, numpy as np
        >>> counts = np.random.default_rng(0).geometric(0.4, (200, 20)) - 1
        >>> result = hbscore.fit(counts, 1, seed=[3, 4], rounds=0, tolerance=1e-3)
        >>> [each.seed for each in result.sweep]
        [3, 4]
    """

    mixture: Mixture
    training: Evaluation
    validation: Evaluation | None
    converged: bool
    curve: list[CurvePoint] = field(repr=False)
    sweep: list["Fit"] = field(default_factory=list, repr=False)
    seed: int = 0

    def _table(self) -> tuple[tuple[str, ...], list[tuple[object, ...]]]:
        """Return a header, and a row for each fit of the sweep or for this one alone."""
        header = ("components", "log_likelihood", "bits_per_residue", "bits_saved", "held_out_bits", "converged")
        return (*header, "seed"), [
            (
                fit.training.components,
                f"{fit.training.log_likelihood:.2f}",
                *(f"{bits:.5f}" for bits in (fit.training.bits_per_residue, fit.training.bits_saved)),
                f"{fit.validation.bits_per_residue:.5f}" if fit.validation else "NA",
                "yes" if fit.converged else "no",
                fit.seed,
            )
            for fit in self.sweep or [self]
        ]

    def _repr_html_(self) -> str:
        return html_table(*self._table())
