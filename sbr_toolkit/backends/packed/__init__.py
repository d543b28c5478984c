"""Private. Algebra on genotypes that stay packed four to a byte, as in a PLINK .bed file."""
