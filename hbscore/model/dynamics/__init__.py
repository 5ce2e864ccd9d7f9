"""The paper's dynamics: substitution matrices, divergence times and simulation."""
