"""Private. The built-in sparsifiers."""
