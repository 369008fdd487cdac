"""A seeded mutation fuzzer. `python -m tests.fuzz --help` tells how to run it for long."""
