"""Private. The Python face of analysis/."""
