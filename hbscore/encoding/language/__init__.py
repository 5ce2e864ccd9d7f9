"""ESM-2, the protein language model whose states the second encoder reads."""
