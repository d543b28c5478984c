"""Private. From sources to a cohort: ids, joining, outcomes, covariates and prepared features."""
