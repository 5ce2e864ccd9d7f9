"""From the hits of an all-vs-all search to groups of homologs."""
