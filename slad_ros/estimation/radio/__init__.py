"""Radio: adverts in, filtered strength, range and motion state out."""
