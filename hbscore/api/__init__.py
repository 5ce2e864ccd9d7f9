"""The public functions, which `hbscore` exports under the names of the commands.

Each resolves its settings, checks its output, and leaves the work to the packages below it. A module holds the function
that it is named after, except that `search` holds `compare` and `align`, and `inspect` holds `embed` too.
`doctor_checks` holds the checks that `doctor` runs, some of which go through the public functions.
"""
