"""Time whole processes: the import, the help, and a small table before and after compiling.

    python benchmarks/startup.py [--repeats N] [--no-compile]

The kernels are compiled into a temporary cache, and the installed one is left as it is.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TABLE = "m,v,E\n" + "".join(f"{m},{v},{m * v * v / 2}\n" for m in range(1, 8) for v in range(2, 9))


def seconds(arguments: list[str], expected: str, environment: dict[str, str]) -> float:
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    finished = subprocess.run(command, env=environment, capture_output=True, text=True)
    if finished.returncode or expected not in finished.stdout:
        raise SystemExit(f"{' '.join(command)} went wrong:\n{finished.stdout}{finished.stderr}")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--compile", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    environment = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "energy.csv"
        table.write_text(TABLE)
        solve = ["-m", "feynfit", "solve", str(table)], "E = m*v**2/2"
        if arguments.compile:
            environment["NUMBA_CACHE_DIR"] = str(Path(folder) / "kernels")
            print(f"{'a small table, first time':28}{seconds(*solve, environment):6.2f} s")
        commands = {
            "a small table, afterwards": solve,
            "feynfit --help": (["-m", "feynfit", "--help"], "solve"),
            "import feynfit": (["-c", "import feynfit"], ""),
            "Python alone": (["-c", "pass"], ""),
        }
        for name, command in commands.items():
            times = [seconds(*command, environment) for _ in range(arguments.repeats)]
            print(f"{name:28}{statistics.median(times):6.2f} s", flush=True)


if __name__ == "__main__":
    main()
