"""The nodes that store or show the results: bags, the history, the page and Home Assistant."""
