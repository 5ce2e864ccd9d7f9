"""Profiles from the files of other tools, which hold frequencies and no rows."""
