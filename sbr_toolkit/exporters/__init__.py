"""Private. The built-in exporters."""
