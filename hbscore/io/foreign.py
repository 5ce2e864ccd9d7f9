"""This module recognises formats that hbscore does not read, and tells the user how to convert each."""

import re

from hbscore.errors import InputError
from hbscore.io.streams import PathLike

OFFICE_FILE = "a spreadsheet or an office document; save it as text, as with `soffice --convert-to csv FILE`"
_ALIGN = "with `esl-reformat fasta FILE`, and give --sequences"
_BINARY = {
    rb"\x28\xb5\x2f\xfd": "a zstd file; unpack it with `zstd -d FILE`",
    rb"7z\xbc\xaf": "a 7z archive; unpack it with `7z x FILE`",
    rb"Rar!\x1a": "a RAR archive; unpack it with `unrar x FILE`",
    rb"\x1f\x9d": "a file of Unix compress; unpack it with `gzip -d FILE`",
    rb"\x04\x22\x4d\x18": "an LZ4 file; unpack it with `lz4 -d FILE`",
    rb"\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|mimetype)": OFFICE_FILE,
    rb"PK\x03\x04|.{257}ustar[\0 ]": "an archive, where one file is expected; unpack it with `unzip` or `tar -xf`",
    rb"\x89HDF": "an HDF5 file, which is read only as a plain file of its own; unpack or copy it first",
    rb".\xed\xed\xe8": "a binary HMMER file; convert it with `hmmconvert -a FILE > FILE.hmm`",
    rb".[\xe6\xf0]\xe6\xb3": "a filter of hmmpress; convert the .h3m file beside it with `hmmconvert -a`",
    rb"SQLite format 3": "an SQLite database; `hbscore merge` takes those that are shards",
    rb"\x93NUMPY": "a NumPy array; write it as text with `numpy.savetxt`",
    rb"PAR1[\x00-\x1f]": "a Parquet table; write it as text with pandas's `to_csv`",
}
_TEXT = {
    r"HMMER2": "HMMER2's format; convert it with `hmmconvert FILE`",
    r"INFERNAL": "an Infernal model of RNA; hbscore reads proteins",
    r"#mega\b": "MEGA's format; convert it with `seqret -sformat mega -osformat fasta FILE`",
    r"#{20,}\n# Program:": "an EMBOSS report; write the alignment again with `-aformat fasta`",
    r"##maf\b": "a MAF alignment of genomes; hbscore reads proteins",
    r"LOCUS\s": f"GenBank's format; convert it {_ALIGN}",
    r"ID   \S": f"the flat format of UniProt or EMBL; convert it {_ALIGN}",
    r"@(HD|SQ)\t": "a SAM file of reads; hbscore reads proteins",
    r"@.*\n[A-Za-z]+\n\+": "a FASTQ file of reads; hbscore reads proteins",
    r"(HEADER|ATOM  |CRYST1|REMARK) ": "a PDB structure; take its sequence with `pdb2fasta.pl`, and give --sequences",
    r"data_\S+\n(#|_|loop_)": "an mmCIF structure; take its sequence with `cif2fasta.py`, and give --sequences",
    r"Query +\S.*\nMatch_columns": "an hhr report; have the search write its alignment with `hhblits -oa3m FILE`",
    r"Last position-specific|PssmWithParameters": "a PSI-BLAST PSSM; give the alignment that it was made from",
    r"(T|PSI)?BLAST[PNX]? \d": "a BLAST report; convert it with `mview -in blast -out fasta FILE`",
    r"MEME version": "MEME's motif format; give the aligned sites as FASTA",
    r"\{\\rtf": "rich text; save it as plain text, as with `soffice --convert-to txt FILE`",
    r"<(!DOCTYPE html|html)": "a web page, as a failed download leaves; fetch the file again",
    r"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}


# A file that gets such advice may hold families, so it is an error even in a folder, where others are passed over.
_OF_FAMILIES = re.compile(r"unpack|hmmconvert|MEGA|EMBOSS|LFS")


class NotAFamilyError(InputError):
    """The file is plainly no alignment or profile, as opposed to a damaged one."""

    content = "not in a format of alignments or profiles"

    @classmethod
    def of(cls, advice: str, source: PathLike) -> InputError:
        """Make the error for a file. `advice` says what the file is and, after a semicolon, what to do about it."""
        if _OF_FAMILIES.search(advice):
            return InputError(f"this is {advice}", source)
        error = cls(f"this is {advice}", source)
        error.content = re.split("; |, not ", advice)[0]
        return error


def refuse_foreign_bytes(head: bytes, source: PathLike) -> None:
    """Raise an error with advice if a file begins like a known binary format."""
    for pattern, advice in _BINARY.items():
        if re.match(pattern, head, re.DOTALL):
            raise NotAFamilyError.of(advice, source)


def refuse_foreign_text(head: str, source: PathLike) -> None:
    """Raise an error with advice if a text begins like a format that hbscore does not read."""
    for pattern, advice in _TEXT.items():
        if re.match(pattern, head, re.IGNORECASE):
            raise NotAFamilyError.of(advice, source)
