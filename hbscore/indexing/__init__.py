"""All that depends on one profile alone, worked out once and kept. It knows nothing of pairs or of hits."""
