"""Private. Feature matrices: what readers return, how they are joined and how they are prepared."""
