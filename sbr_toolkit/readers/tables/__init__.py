"""Private. Tables: their layout, what each cell means, and which columns are measurements."""
