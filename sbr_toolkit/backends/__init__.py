"""Private. Where the algebra runs: NumPy, CuPy or a Dask cluster."""
