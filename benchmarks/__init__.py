"""Speed and memory, each beside a baseline. See docs/benchmarks.md."""
