"""Private. What a fit leaves: the model, and the results that are about subjects."""
