"""`Hits` is the result of a search, which users read, filter and write."""

import copy
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Unpack, overload

from hbscore.errors import HbscoreWarning
from hbscore.io.locks import locked
from hbscore.io.output import is_stream, writing_text
from hbscore.io.tables import table_name
from hbscore.io.text import PathLike
from hbscore.results import hit_formats
from hbscore.results.annotation import annotated
from hbscore.results.destination import check_hits_output, hhr_paths
from hbscore.results.filters import filtered
from hbscore.results.first_sequences import FirstSequences
from hbscore.results.gff import gff_lines
from hbscore.results.header import SearchHeader
from hbscore.results.hhr import HhrContext, hhr_lines
from hbscore.results.hit import Hit, Record, format_evalue
from hbscore.results.payloads import FIELDS, values_of
from hbscore.results.ranking import Ranking, best_first
from hbscore.results.table import HitTable, rows_of
from hbscore.runtime.display import data_frame, html_table
from hbscore.settings.config import changed, resolve
from hbscore.settings.keywords import ResultKeywords, documented
from hbscore.settings.results import ResultSettings
from hbscore.settings.search import HitFormat

if TYPE_CHECKING:
    import pandas

_SHOWN = 20


class Hits(Sequence[Hit]):
    """The result of `compare` or `align`: a sequence of `Hit`, best first or in the order of the pairs given.

    It can be indexed, sliced and iterated over. The hits are kept in a temporary file, so their number is not bounded
    by memory. Searches and `merge` make these objects; there is no need to call the class.

    Attributes:
        settings: The settings of the search, fingerprints of its inputs, and the filters applied since.

    Example:
        >>> import hbscore, importlib.resources
        >>> families = importlib.resources.files("hbscore") / "data/families"
        >>> names = ["haemoglobin_alpha", "haemoglobin_beta", "HTH"]
        >>> library = hbscore.build([families / f"{name}.a3m" for name in names])
        >>> hits = hbscore.compare(library, evalue=1e-6)
        >>> hits
        <1 hits of 3 queries against 3 targets>
        >>> hits[0].target
        'haemoglobin_beta'
    """

    def __init__(self, header: SearchHeader, records: Iterable[Record]) -> None:
        about = {"hbscore": header.version, "inputs": header.inputs, "changed": header.changed, "filters": []}
        self.settings: dict[str, Any] = header.identity | about
        self._header, self._queries, self._targets = header, header.queries, header.targets
        self._iterated = self.settings.get("iterations", 1) > 1
        self._described = False
        # An iterated all-against-all gives each query a list of its own.
        self._one_way = self.settings["all_against_all"] and not self._iterated
        self._sequences = FirstSequences(self.settings["all_against_all"])
        self._rank(self._sequences.detached(records), ResultSettings(**header.filters))

    def _rank(self, records: Iterable[Record], filters: ResultSettings) -> None:
        """Filter the records and rank them. They become this object's hits."""
        mirror = self._one_way and filters.tells_query_from_target
        records = filtered(records, filters, mirror=mirror)
        if filters.annotate:
            candidates = Ranking(records, None)
            records = annotated(candidates.by_query())
        self._one_way &= not mirror
        self._described |= filters.descriptions
        self._ranking = Ranking(records, filters.max_hits, self._table_format().line)
        if changed(filters):
            self.settings = self.settings | {"filters": [*self.settings["filters"], changed(filters)]}

    def _table_format(self) -> hit_formats.TableFormat:
        queries, targets = self._queries.escaped(table_name), self._targets.escaped(table_name)
        return hit_formats.TableFormat(queries, targets, self._described, self._iterated)

    @documented
    def filter(self, **settings: Unpack[ResultKeywords]) -> "Hits":
        """Return the hits that pass some filters, without searching again. These hits stay as they are.

        Args:
            **settings: The filters of `compare`, such as `evalue`, `min_coverage` and `max_hits`.

        Returns:
            The hits that pass.

        Example:
            >>> import hbscore, importlib.resources
            >>> families = importlib.resources.files("hbscore") / "data/families"
            >>> names = ["haemoglobin_alpha", "haemoglobin_beta", "HTH"]
            >>> library = hbscore.build([families / f"{name}.a3m" for name in names])
            >>> kept = hbscore.compare(library).filter(evalue=1e-6, both_directions=True)
            >>> [hit.query for hit in kept]
            ['haemoglobin_alpha', 'haemoglobin_beta']
        """
        kept = copy.copy(self)
        kept._rank(self._ranking, *resolve(None, settings, ResultSettings))
        return kept

    def _hit(self, record: Record) -> Hit:
        return record.named(self._queries, self._targets)

    def __len__(self) -> int:
        return len(self._ranking)

    def __iter__(self) -> Iterator[Hit]:
        return map(self._hit, self._ranking)

    @overload
    def __getitem__(self, index: int) -> Hit: ...

    @overload
    def __getitem__(self, index: slice) -> list[Hit]: ...

    def __getitem__(self, index: int | slice) -> Hit | list[Hit]:
        if isinstance(index, slice):
            return [self[place] for place in range(len(self))[index]]
        return self._hit(self._ranking[index])

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the hits as a data frame. This needs pandas.

        Returns:
            A row for each hit. The columns are the table's, and `log10_evalue` for E-values below the smallest float.

        Example:
            >>> import hbscore, importlib.resources
            >>> families = importlib.resources.files("hbscore") / "data/families"
            >>> hits = hbscore.compare(families / "myoglobin.a3m", families / "haemoglobin_beta.a3m")
            >>> hits.to_pandas()[["query", "target"]]
                   query            target
            0  myoglobin  haemoglobin_beta
        """
        frame = data_frame(map(values_of, self._ranking), FIELDS).astype({"confidence": float, "probability": float})
        frame["library"] = frame["target"].map(self._targets.libraries.__getitem__)
        for side, labels in (("query", self._queries), ("target", self._targets)):
            frame[f"{side}_accession"] = frame[side].map(labels.accessions.__getitem__)
            frame[f"{side}_description"] = frame[side].map(labels.descriptions.__getitem__)
            frame[side] = frame[side].map(labels.names.__getitem__)
        frame["evalue"] = 10.0 ** frame["log10_evalue"].astype(float)
        *first, probability = hit_formats.HEADER
        further = hit_formats.further_columns(self._targets, self._described, self._iterated)
        return frame[[*first, "log10_evalue", probability, *further]]

    def _lines(self, format: HitFormat) -> Iterator[str]:
        """Return the lines of the output in any format but hhr."""
        escape = partial(table_name, spaces=format not in ("blast", "abc"))
        queries, targets = self._queries.escaped(escape), self._targets.escaped(escape)
        match format:
            case "tsv":
                return chain([self._table_format().header()], self._ranking.lines())
            case "blast":
                return hit_formats.blast_lines(self._ranking.by_query(), queries, targets, self._header.target_count)
            case "abc":
                return hit_formats.abc_lines(self._ranking, queries, targets, self._header.target_count)
            case "matrix":
                return hit_formats.matrix_lines(
                    self._ranking.scores(mirror=self._one_way), queries.names, targets.names
                )
            case "gff3":
                return gff_lines(self._ranking.by_query(), self._queries, self._targets)
            case _:
                return (f"{hit}\n" for hit in self)

    def _warn_of_consensus_rows(self) -> None:
        """Warn if an hhr file must show a profile's consensus because its first sequence is not known."""
        lacking = set[str]()
        for hit in self._ranking:
            if not self._sequences.of_query(hit):
                lacking.add(self._queries.names[hit.query])
            if not self._sequences.of_target(hit):
                lacking.add(self._targets.names[hit.target])
        if lacking:
            message = (
                f"the hhr rows of {len(lacking):,} of the profiles, such as {min(lacking)!r}, are their consensus and "
                "not their first sequence, so templates may be laid at the wrong place. HMMER files and older "
                "libraries and shards hold none; build from alignments or hhm files"
            )
            warnings.warn(message, HbscoreWarning, stacklevel=2)

    def _write_hhr(self, output: PathLike | None) -> None:
        """Write an hhr file for each query, even for one with no hit."""
        query_labels, target_labels = (
            side.escaped(table_name)._replace(names=[table_name(name, spaces=False) for name in side.names])
            for side in (self._queries, self._targets)
        )
        command = f"hbscore {self.settings.get('command', 'compare')}"
        header = self._header
        context = HhrContext(query_labels, target_labels, header.sizes, self._sequences, command, header.target_count)
        self._warn_of_consensus_rows()
        queries = self._header.listed_queries or range(len(self._queries.names))
        paths = hhr_paths(output, [self._queries.names[query] for query in queries])
        groups = groupby(self._ranking.by_query(), attrgetter("query"))
        group = next(groups, None)
        for query, path in zip(queries, paths, strict=True):
            hits = []
            if group and group[0] == query:
                hits, group = best_first(group[1]), next(groups, None)
            with writing_text(path) as stream:
                stream.writelines(hhr_lines(query, hits, context))

    def write(self, path: PathLike | None, format: HitFormat = "tsv", *, overwrite: bool = False) -> None:
        """Write the hits to a file, with the settings of the search beside it in PATH.json.

        Args:
            path: The file, or None for standard output. For hhr it may be a folder, which gets a file for each query. A
                folder that is yet to be made is a string that ends in a slash.
            format: A table ("tsv"), BLAST's 12 columns ("blast"), edges for MCL ("abc"), a "matrix" of scores, readable
                alignments ("text"), HHsearch's result files ("hhr"), or "gff3".
            overwrite: Replace the output even if it is data of another kind.

        Example:
            >>> import hbscore, importlib.resources
            >>> families = importlib.resources.files("hbscore") / "data/families"
            >>> hits = hbscore.compare(families / "myoglobin.a3m", families / "haemoglobin_beta.a3m")
            >>> hits.write("hits.m8", "blast")
            >>> hits.write(None)
            query target score evalue ...
            myoglobin haemoglobin_beta ...
        """
        if self._one_way and format in ("hhr", "gff3"):
            self.filter(both_directions=True).write(path, format, overwrite=overwrite)
            return
        place = check_hits_output(path, format, overwrite=overwrite)
        # With these, `cluster` knows the profiles that have no hit, and a table that is cut short shows.
        extent = {"hits": len(self)} | ({"profiles": self._queries.names} if self.settings["all_against_all"] else {})
        with locked(place):
            if format == "hhr":
                self._write_hhr(path)
            else:
                with writing_text(path) as stream:
                    stream.writelines(self._lines(format))
            if not is_stream(place):
                with writing_text(f"{place}.json") as stream:
                    stream.write(json.dumps(self.settings | {"format": format} | extent, indent=2) + "\n")

    def __repr__(self) -> str:
        sizes = f"{len(self._queries.names):,} queries against {len(self._targets.names):,} targets"
        return f"<{len(self):,} hits of {sizes}>"

    def _repr_html_(self) -> str:
        if len(self) == 1:
            return self[0]._repr_html_()
        rows = (
            [hit.query, hit.target, "NA" if hit.probability is None else hit.probability]
            + [format_evalue(hit.log10_evalue), hit.score]
            + [f"{hit.qstart}-{hit.qend} of {hit.qlen}", f"{hit.tstart}-{hit.tend} of {hit.tlen}"]
            for hit in self[:_SHOWN]
        )
        header = ("query", "target", "probability", "evalue", "score", "in query", "in target")
        return repr(self)[1:-1] + html_table(header, rows)


def table_of(hits: Hits) -> HitTable:
    """Return the `HitTable` that writing these hits and reading them back would give."""
    return HitTable(rows_of(hits._ranking), list(hits._queries.names), list(hits._targets.names), hits.settings)
