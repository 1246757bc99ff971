"""From the raw streams of any format to samples that the stages can trust: clocks, order, units and checks."""
