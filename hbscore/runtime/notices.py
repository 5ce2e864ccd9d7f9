"""Tell the user how a run is going. A notice is no caveat on the result, so it is logged, not raised as a warning."""

import logging


def notice(message: str) -> None:
    """Log a message to the "hbscore" logger, which prints to standard error unless a program sets it otherwise."""
    logging.getLogger("hbscore").warning("hbscore: %s", message)
