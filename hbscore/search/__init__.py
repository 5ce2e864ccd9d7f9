"""From two indexes to hits: the plan of tiles, and the work of one. It knows nothing of files or flags."""
