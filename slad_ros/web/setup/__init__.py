"""`slad setup`: the page on which a home is set up from its picture."""
