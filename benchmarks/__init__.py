"""Benchmarks: each module measures ratios to a peer in the same run."""
