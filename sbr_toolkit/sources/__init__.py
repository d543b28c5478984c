"""Private. Feature matrices as readers return them, and what a model remembers of them."""
