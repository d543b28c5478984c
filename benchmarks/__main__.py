"""Time sbr-toolkit beside its peers, in turn and at equal threads, and check that answers agree."""

import argparse
import os
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="which to run; all but largest-n by default")
    parser.add_argument("--quick", action="store_true", help="tiny sizes: shows only that it works")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument(
        "--folder", type=Path, default=Path("benchmarks/data"), help="for made data"
    )
    parser.add_argument("--public", type=Path, help="a folder with the mice/ and stroke/ cohorts")
    options = parser.parse_args()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ[variable] = str(options.threads)

    from . import against_libraries, against_plink, formats, models, scaling
    from .measuring import Bench

    modules = (against_plink, models, formats, against_libraries, scaling)
    every = {name: run for module in modules for name, run in module.BENCHMARKS.items()}
    if unknown := set(options.names) - set(every):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(every)}")
    bench = Bench(options.folder.resolve(), options.threads, options.quick, options.public)
    bench.print_header()
    for name in options.names or [name for name in every if name != "largest-n"]:
        every[name](bench)


if __name__ == "__main__":
    main()
