"""Run every benchmark, or those named: python -m benchmarks time_dummy"""

import sys
from importlib import import_module

BENCHMARKS = (
    "time_dummy",
    "time_varying",
    "land_structure",
    "long_run",
    "whole_process",
    "band_coverage",
    "land_accuracy",
    "methods",
    "regional",
    "production",
    "histories",
    "false_alarms",
    "disclosure",
    "registers",
    "fuzzing",
    "scale",
    "shaping",
    "cluster",
)

if __name__ == "__main__":
    print("| Measure | Result | Target |\n|---|---|---|")
    missed = False
    for name in sys.argv[1:] or BENCHMARKS:
        for figure in import_module(f"benchmarks.{name}").run():
            print(figure, flush=True)
            missed |= not figure.met
    sys.exit(missed)
