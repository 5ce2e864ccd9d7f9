"""Expand what a user names (files, folders, archives, databases) into things to read."""
