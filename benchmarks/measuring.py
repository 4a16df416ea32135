"""Timing, and the table that every benchmark fills."""

import multiprocessing
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("FREEHOLD_SHARED", ROOT.parent / "shared")).resolve()


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self):
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self):
        bounds = {"≥": self.at_least, "≤": self.at_most}
        target = ", ".join(f"{sign} {bound:,g}" for sign, bound in bounds.items() if bound is not None)
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.name} | {value} {self.unit} | {target}{'' if self.met else ' (missed)'} |"


def timed(work, repeats=3):
    """The median time of some runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return sorted(seconds)[len(seconds) // 2], result


def peak_memory(process="self"):
    """In GB. Unlike getrusage, this mark is not inherited from the parent process."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) * 1024 / 1e9


def _with_peak_memory(work, arguments):
    return work(*arguments), peak_memory()


def in_new_process(work, *arguments):
    """The result of a function, and the peak memory of its process in GB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak_memory, (work, arguments))


def command(*arguments):
    subprocess.run([Path(sys.executable).with_name("freehold"), *arguments], check=True, capture_output=True)
