"""This module lists the members of tar and zip archives, which are then read in place, without unpacking."""

import io
import posixpath
import re
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from hbscore.errors import InputError
from hbscore.io.foreign import OFFICE_FILE, NotAFamilyError
from hbscore.io.listing.source import File, OpenStreams
from hbscore.io.log import ReadLog
from hbscore.io.streams import PIECE_BYTES, Rejoined, Stream, check_size, decompressor, read_errors

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# A database's data is read entry by entry, so the limit on a file's size does not bind it.
_DATABASE_DATA = re.compile(r"(\.ffdata|_db)$")
_MAX_MEMBERS = 2_000_000


def is_archive(stream: Stream, source: str) -> bool:
    """Tell whether a stream is a zip or a tar archive. Damage is left for the reader of its content to report."""
    try:
        with read_errors(source):
            head = stream.read(512)
            if opener := decompressor(head):
                return opener(Rejoined(head, stream)).read(512)[257:262] == b"ustar"
    except InputError:
        return False
    return head.startswith(_ZIP) or head[257:263] in (b"ustar\0", b"ustar ")


def is_archive_file(path: PurePath) -> bool:
    with read_errors(path), open(path, "rb") as stream:
        return is_archive(stream, str(path))


class _ArchiveFiles:
    """The files found so far in one archive. Each has the path that it would have if the archive were a folder."""

    def __init__(self, archive: PurePath) -> None:
        self._archive = archive
        self.files: dict[PurePath, File] = {}

    def place(self, name: str) -> PurePath:
        return self._archive / posixpath.normpath("/" + name.replace("\\", "/")).lstrip("/")

    def add(self, name: str, size: int, stream: Callable[[], Stream], start: int, log: ReadLog) -> None:
        place = self.place(name)
        if len(self.files) == _MAX_MEMBERS:
            raise InputError(f"more than the limit of {_MAX_MEMBERS:,} files in an archive; unpack it", self._archive)
        if not log.skip_bad and not _DATABASE_DATA.search(name):
            check_size(size, place)
        if self.files.pop(place, None):
            log.pass_over(place, "an earlier copy in the archive")
        self.files[place] = File(place, size, stream, self.files.get, start, is_packed=True)


def _list_tar(members: _ArchiveFiles, stream: Callable[[], Stream], log: ReadLog) -> None:
    """Add a tar archive's files and links to `members`, and check that the archive is complete."""
    links = {}
    with tarfile.open(fileobj=stream(), mode="r:") as archive:
        while member := archive.next():
            if member.issparse():
                with log.attempt(member.name):
                    raise InputError("a sparse file; unpack it with `tar -xf`", members.place(member.name))
            elif member.isfile():
                members.add(member.name, member.size, stream, member.offset_data, log)
            elif member.islnk() or member.issym():
                folder = posixpath.dirname(member.name) if member.issym() else ""
                links[members.place(member.name)] = members.place(posixpath.join(folder, member.linkname))
        # tarfile takes a cut or a damaged header for the end.
        if stream().tell() < archive.offset + tarfile.BLOCKSIZE or stream().read(tarfile.BLOCKSIZE).strip(b"\0"):
            raise EOFError("the archive has no end mark")
    # Reading on to the end checks the compression's checksum.
    for _ in range(16):
        if stream().read(PIECE_BYTES).strip(b"\0"):
            raise EOFError("there is more after the archive's end mark")
    for place, target in links.items():
        if target in members.files:
            members.files[place] = replace(members.files[target], place=place)
        else:
            log.pass_over(place, "a link to no file of the archive")


def _zip_member(archive: Callable[[], zipfile.ZipFile], member: zipfile.ZipInfo, place: PurePath) -> Stream:
    try:
        return archive().open(member)
    except (RuntimeError, ValueError) as error:
        cause = "it is encrypted" if member.flag_bits & 1 else str(error)
        raise InputError(f"{cause}; unpack it with `unzip` or `7z x`", place) from None


def _list_zip(
    members: _ArchiveFiles, archive: Callable[[], zipfile.ZipFile], handles: OpenStreams, log: ReadLog
) -> None:
    for member in sorted(archive().infolist(), key=lambda each: PurePath(each.filename)):
        if member.filename and not member.is_dir():
            opener = partial(_zip_member, archive, member, members.place(member.filename))
            members.add(member.filename, member.file_size, partial(handles.get, member, opener), 0, log)


def archive_files(place: PurePath, content: bytes | None, handles: OpenStreams, log: ReadLog) -> list[File]:
    """List the files of a tar archive in its own order, or those of a zip archive in name order.

    `content` holds the archive's bytes if it came through a pipe, which cannot be opened again.
    """

    def opened(opener: Callable[..., Stream]) -> Callable[[], Stream]:
        return partial(handles.get, (place, opener), lambda: opener(place if content is None else io.BytesIO(content)))

    plain = opened(lambda given: open(given, "rb") if content is None else given)  # noqa: SIM115
    members = _ArchiveFiles(place)
    with read_errors(place):
        plain().seek(0)
        head = plain().read(64)
        if head.startswith(_ZIP):
            try:
                _list_zip(members, opened(zipfile.ZipFile), handles, log)
            except (ValueError, NotImplementedError) as error:
                raise zipfile.BadZipFile(error) from None
            if {"[Content_Types].xml", "mimetype"} & {each.name for each in members.files}:
                raise NotAFamilyError.of(OFFICE_FILE, place)
        else:
            stream = opened(opener) if (opener := decompressor(head)) else plain
            stream().seek(0)
            _list_tar(members, stream, log)
    return list(members.files.values())
