"""Private. Genotypes as sources: one file for each format."""
