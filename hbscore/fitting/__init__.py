"""Fit a Dirichlet mixture to alignment columns by maximum likelihood.

1. `columns` reads the counts, and holds some families out.
2. `stages` runs a fit: a start, rounds of split-and-merge (`moves`), and refinement.
3. Each stage is a run of `gradient`, in which an optimiser from `optimizers` climbs the `likelihood` of the
   mini-batches that `batches` draws.
4. `evaluate` judges the mixture by the exact formula, `checkpoint` saves it after each stage, and `fit` is the result.
"""
