"""Turn a Forward score into P and into the probability of homology. This package knows nothing of kernels."""
