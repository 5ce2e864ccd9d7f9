"""The search, from the user's inputs to ranked hits. Begin with `pipeline.py`, which gives its steps in order."""
