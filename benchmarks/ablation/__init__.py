"""Turn each mechanism off in turn, and print the figures that move.

    python -m benchmarks.ablation DATA STUDY [MECHANISM ...] [--cases CASE ... | --tests FILE ...]

A study is a module of this package that lists `MECHANISMS` and `CASES`. The product has no switches for it: each
mechanism is taken out of a forked copy of this process, which shares the recordings that were loaded once.
"""
