"""The result of `cluster`, and its table."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from hbscore.errors import InputError
from hbscore.io.kinds import Kind
from hbscore.io.output import check_output, writing_text
from hbscore.io.suffixes import format_named
from hbscore.io.tables import table_name, write_rows
from hbscore.io.text import PathLike, numbered_lines, read_text
from hbscore.results.clusters.network import Network, graphml
from hbscore.runtime.display import data_frame, html_table

_HEADER = ("representative", "member")
_SHOWN = 20


def cluster_format(path: PathLike | None) -> str:
    """Return graphml for a name that ends so, and tsv for any other."""
    return "graphml" if path is not None and format_named(path) == "graphml" else "tsv"


class Clusters(Mapping[str, list[str]]):
    """The result of `cluster`: a mapping from each representative to its members, itself first.

    The largest clusters come first.

    Example:
        >>> import hbscore
        >>> hbscore.Clusters([["a", "b"], ["c"]])["a"]
        ['a', 'b']
    """

    def __init__(self, groups: Iterable[list[str]], _network: Network | None = None) -> None:
        self._members, self._network = {group[0]: group for group in groups}, _network

    def __getitem__(self, representative: str) -> list[str]:
        return list(self._members[representative])

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def _rows(self) -> Iterator[tuple[str, str]]:
        return ((representative, member) for representative, members in self._members.items() for member in members)

    def to_pandas(self) -> Any:
        """Give the clusters as a table.

        Returns:
            A DataFrame of `representative` and `member`, with a row for every profile.

        Example:
            >>> import hbscore
            >>> hbscore.Clusters([["a", "b"], ["c"]]).to_pandas().shape
            (3, 2)
        """
        return data_frame(self._rows(), _HEADER)

    def write(self, path: PathLike | None, *, overwrite: bool = False) -> None:
        """Write the table of representatives and members, or the network of hits.

        Args:
            path: A file, or None for standard output. A name that ends in .graphml gets the network, with each
                profile's cluster and description.
            overwrite: Replace the file even if it holds data of another kind.

        Example:
            >>> import hbscore
            >>> hbscore.Clusters([["a", "b"]]).write("clusters.tsv")
            >>> open("clusters.tsv").read().split()
            ['representative', 'member', 'a', 'a', 'a', 'b']
        """
        check_output(path, writes=Kind.CLUSTERS, overwrite=overwrite, format=(format := cluster_format(path)))
        with writing_text(path) as stream:
            if format == "tsv":
                write_rows(stream, _HEADER, (map(table_name, row) for row in self._rows()))
            elif self._network:
                stream.write(graphml(self._network, self._members.values()))
            else:
                raise InputError("only the clusters that `cluster` gives have a network", path)

    def __repr__(self) -> str:
        sizes = [len(members) for members in self._members.values()]
        return f"<{len(self):,} clusters of {sum(sizes):,} profiles, {sizes.count(1):,} of them singletons>"

    def _repr_html_(self) -> str:
        rows = (
            (members[0], len(members), ", ".join(members[1 : _SHOWN + 1]) + ", ..." * (len(members) > _SHOWN + 1))
            for members in list(self._members.values())[:_SHOWN]
        )
        return repr(self)[1:-1] + html_table(("representative", "size", "other members"), rows)


def read_clusters(path: PathLike) -> dict[str, list[str]]:
    """Read the table that `Clusters.write` wrote, or a part of it: each representative's members."""
    groups = dict[str, dict[str, None]]()
    for number, line in numbered_lines(read_text(path, has_names=True)):
        if line.strip() and (cells := tuple(line.split("\t"))) != _HEADER:
            if len(cells) != len(_HEADER) or not all(cells):
                raise InputError("expected a representative and a member, with a tab between them", path, number)
            representative, member = map(unquote, cells)
            groups.setdefault(representative, {})[member] = None
    return {representative: list(members) for representative, members in groups.items()}
