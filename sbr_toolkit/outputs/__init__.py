"""Private. The model file, tables, exports and the report."""
