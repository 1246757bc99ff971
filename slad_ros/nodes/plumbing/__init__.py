"""What the nodes are built from: parameters, inputs, outputs, services and diagnostics."""
