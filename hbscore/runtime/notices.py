"""What a run says of its own course: no caveat on its result, so no warning. Programs can silence the logger."""

import logging


def notice(message: str) -> None:
    logging.getLogger("hbscore").warning("hbscore: %s", message)
