"""The graph of nodes: its table, its parameters and the process that keeps it running."""
