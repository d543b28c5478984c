"""Private. The one place that sniffs text: tables, phenotype files, id lists and manifests."""
