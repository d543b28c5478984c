"""Private. The built-in likelihoods."""
