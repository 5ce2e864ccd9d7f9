"""Where alignments and their trees are written: to a file each, or to folders with a file for each cluster or query."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hbscore.errors import InputError
from hbscore.io.alignments.write import ROW_FORMATS, aligned_rows, alignment_lines, distinct_headers
from hbscore.io.kinds import Kind
from hbscore.io.output import check_output, writing_text
from hbscore.io.suffixes import format_named
from hbscore.io.text import PathLike
from hbscore.model.mixture import Mixture
from hbscore.multiple.confidence import confidence_marks
from hbscore.multiple.layout import Layout
from hbscore.multiple.phylogeny import newick
from hbscore.results.destination import file_stems, is_folder
from hbscore.settings.results import RowFormat

_SUFFIXES = {"a3m": ".a3m", "a2m": ".a2m", "fasta": ".afa", "stockholm": ".sto"}


def _is_same(first: PathLike, second: PathLike) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)


class Files(NamedTuple):
    """The files of one alignment. None is not written."""

    alignment: PathLike | None
    tree: PathLike | None
    format: RowFormat

    def check(self, inputs: Sequence[object], overwrite: bool) -> None:
        """Refuse, before any work, what cannot be written or would replace the user's data."""
        # An earlier result cannot be told from an alignment of the user's own.
        check_output(self.alignment, inputs, overwrite=overwrite, format=self.format, choices=ROW_FORMATS)
        if self.tree is None:
            return
        newick_format = "nwk" if format_named(self.tree) == "nwk" else "newick"
        check_output(self.tree, inputs, writes=Kind.TREE, overwrite=overwrite, format=newick_format)
        if self.alignment is not None and _is_same(self.alignment, self.tree):
            raise InputError("the tree and the alignment need a file each", self.tree)

    def write(self, layout: Layout, mixture: Mixture) -> dict[str, str]:
        """Write both. Return each row's name and its text: in aligned FASTA for that format, and else in a3m."""
        shown = layout if self.format == "fasta" else layout.matches_only()
        headers, rows = distinct_headers(shown.headers()), shown.rows()
        rows = aligned_rows(rows) if self.format == "fasta" else rows
        if self.alignment is not None:
            marks = {} if shown.confidence is None else {"PP_cons": confidence_marks(shown.confidence)}
            with writing_text(self.alignment) as stream:
                stream.writelines(alignment_lines(headers, rows, self.format, marks))
        if self.tree is not None:
            with writing_text(self.tree) as stream:
                stream.write(newick(layout, mixture))
        return dict(zip((header.partition(" ")[0] for header in headers), rows, strict=True))


@dataclass(frozen=True)
class Outputs:
    """What the user named. Files are checked when this is made, and those in a folder once their names are known."""

    output: PathLike | None
    tree: PathLike | None
    format: RowFormat
    overwrite: bool
    inputs: Sequence[object]
    may_be_folder: bool

    def __post_init__(self) -> None:
        if self.is_folder and not self.may_be_folder:
            raise InputError(
                "the output is a folder, which is for a table of clusters or hits; name a file", self.output
            )
        for folder in filter(is_folder, (self.output, self.tree)):
            if any(isinstance(each, str | os.PathLike) and _is_same(each, str(folder)) for each in self.inputs):
                raise InputError("the output is also an input; choose another folder", folder)
        if not self.is_folder:
            if is_folder(self.tree):
                raise InputError("the tree goes to a folder only if the alignments do; name a file", self.tree)
            Files(self.output, self.tree, self.format).check(self.inputs, self.overwrite)

    @property
    def is_folder(self) -> bool:
        return is_folder(self.output)

    @property
    def file(self) -> PathLike | None:
        """The output, unless it is a folder."""
        return None if self.is_folder else self.output

    def files_for(self, names: list[str]) -> list[Files]:
        """Return the files of the alignments of these names, and make the folders that are missing."""
        if not self.is_folder:
            if len(names) != 1:
                advice = "choose one with --name, or give -o a folder, as out/"
                raise InputError(f"the table has {len(names):,} clusters or queries; {advice}")
            return [Files(self.output, self.tree, self.format)]
        for folder in filter(None, (self.output, self.tree)):
            try:
                Path(folder).mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make this folder: {error.strerror}", folder) from None
        files = [
            Files(
                Path(str(self.output), stem + _SUFFIXES[self.format]),
                self.tree and Path(self.tree, f"{stem}.nwk"),
                self.format,
            )
            for stem in file_stems(names)
        ]
        for each in files:
            each.check(self.inputs, self.overwrite)
        return files
