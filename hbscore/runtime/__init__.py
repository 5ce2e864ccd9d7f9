"""The machine that hbscore runs on: its devices, cores and memory, and the threads and processes that use them."""
