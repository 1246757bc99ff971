"""The markers that RViz draws."""
