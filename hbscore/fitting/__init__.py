"""Fit Dirichlet mixtures to alignment columns."""
