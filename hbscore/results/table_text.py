"""Large tables, in pieces."""

import os
from collections.abc import Iterator

from hbscore.files.text import PathLike, decode, read_text


def text_pieces(path: PathLike, size: int = 2**22) -> Iterator[str]:
    """Whole lines."""
    if os.path.isfile(path):
        with open(path, "rb") as stream:
            if stream.peek(6).startswith(b"query\t"):
                while piece := stream.read(size) + stream.readline():
                    yield decode(piece, path)
                return
    yield read_text(path)
