"""The paper's score for all pairs of columns, exactly and fast."""
