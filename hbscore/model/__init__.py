"""The Dirichlet mixture model of Crooks and Brenner ("the paper"), as functions of arrays that know nothing of files.

1. `mixture` holds the prior on a column's residue frequencies, and `counts` checks the columns that callers pass.
2. The likelihood and score of columns are written twice: `direct` traces under JAX, and `precise` is the float64
   reference. `basis` and `special` hold the numerical methods that make them fast.
3. `columns` scores all pairs of two sets of columns.
4. `recurrence` states how column scores add up to alignments, and `forward` sums those in pure JAX.

`dynamics` gives substitution matrices and divergence times, and `sampling` draws and evolves sequences.
"""
