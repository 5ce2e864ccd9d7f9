"""What a build took its inputs for, in words."""

from typing import Any

from hbscore.io.log import summed_up


def formats_line(build: dict[str, Any]) -> str:
    kinds = ", ".join(f"{count:,} from {kind}" for kind, count in build.get("formats", {}).items())
    added = f"added {build['profiles']:,} profile{'s' * (build['profiles'] != 1)}"
    return f"{added}: {kinds}" if kinds else added


def brief_summary(build: dict[str, Any]) -> list[str]:
    """What the build's warnings have not said already."""
    notes = [summed_up(n["topic"], n["files"], n["count"]) for n in build["notes"] if not n["is_warning"]]
    skipped = [f"skipped {len(build['skipped']):,}"] if build["skipped"] else []
    return [formats_line(build), *notes, *skipped]


def every_note(build: dict[str, Any]) -> list[str]:
    lines = [f"skipped {cause}" for cause in build["skipped"]]
    for note in build.get("notes", []):
        more = note["count"] - len(note["files"])
        lines += [f"{note['topic']}:", *(f"  {file}" for file in note["files"]), *[f"  and {more:,} more"] * (more > 0)]
    return lines
