"""From evidence to P and to the probability of homology. It knows nothing of kernels."""
