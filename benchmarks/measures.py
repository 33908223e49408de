"""What the benchmarks share."""

from itertools import chain
from pathlib import Path

import psutil


def peak_megabytes(pid):
    """Of a process and its children, on Linux: the sum of their peaks, which may not coincide."""
    family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    texts = [Path(f"/proc/{process.pid}/status").read_text() for process in family]
    return sum(int(text.split("VmHWM:")[1].split()[0]) for text in texts) / 1024


def print_table(header, rows):
    print()
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
