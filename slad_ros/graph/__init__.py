"""The graph of nodes: which to start, on what network, and the process that keeps them running."""
