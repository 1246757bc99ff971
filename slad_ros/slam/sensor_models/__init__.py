"""One file for each kind of evidence that weighs the particles."""
