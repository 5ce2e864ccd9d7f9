"""This package makes the HTML page of a search. Its name is plural because `hbscore.report` is the function."""
