"""Private. Tables once their layout is known: cells, kinds of column, and the table source."""
