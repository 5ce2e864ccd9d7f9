"""What searches and scoring jobs give back, in memory and on disk."""
