"""Private. The steps behind `fit`, `read` and `predict`, which the commands share."""
