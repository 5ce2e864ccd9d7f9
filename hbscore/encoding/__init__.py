"""From counts to the short vectors and terms that alignment reads. It knows nothing of pairs."""
