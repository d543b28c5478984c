"""Private. Brain images as sources."""
