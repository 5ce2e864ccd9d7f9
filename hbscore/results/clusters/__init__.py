"""Group profiles into clusters of homologs, by the hits of an all-against-all search."""
