"""Clusters, by name."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hbscore.io.kinds import Kind
from hbscore.io.output import check_output, writing_text
from hbscore.io.tables import table_name, write_rows
from hbscore.io.text import PathLike
from hbscore.runtime.display import data_frame, html_table

_HEADER = ("representative", "member")
_SHOWN = 20


class Clusters(Mapping[str, list[str]]):
    """The result of `cluster`: from each representative to its members, itself first. The largest come first."""

    def __init__(self, groups: Iterable[list[str]]) -> None:
        self._members = {group[0]: group for group in groups}

    def __getitem__(self, representative: str) -> list[str]:
        return list(self._members[representative])

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def _rows(self) -> Iterator[tuple[str, str]]:
        return ((representative, member) for representative, members in self._members.items() for member in members)

    def to_pandas(self) -> Any:
        """A DataFrame of `representative` and `member`, with a row for every profile."""
        return data_frame(self._rows(), _HEADER)

    def write(self, path: PathLike | None, *, overwrite: bool = False) -> None:
        """That table, to a file, or to standard output for None."""
        check_output(path, writes=Kind.CLUSTERS, overwrite=overwrite)
        with writing_text(path) as stream:
            write_rows(stream, _HEADER, (map(table_name, row) for row in self._rows()))

    def __repr__(self) -> str:
        sizes = [len(members) for members in self._members.values()]
        return f"<{len(self):,} clusters of {sum(sizes):,} profiles, {sizes.count(1):,} of them singletons>"

    def _repr_html_(self) -> str:
        rows = (
            (members[0], len(members), ", ".join(members[1 : _SHOWN + 1]) + ", ..." * (len(members) > _SHOWN + 1))
            for members in list(self._members.values())[:_SHOWN]
        )
        return repr(self)[1:-1] + html_table(("representative", "size", "other members"), rows)
