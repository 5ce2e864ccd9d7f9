"""The paper's score for all pairs of two sets of columns, exactly and fast.

`scorer` groups the columns by depth and chooses a method for each group. Many whole-number counts go to `lookup`. Other
counts go to `products`, which runs the matrix products of `kernels` over the low-rank tables of `factors`.
`differentiable` stands apart: it is the form that JAX can trace.
"""
