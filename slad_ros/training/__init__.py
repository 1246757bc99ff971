"""Fitting a model's sections to labelled recordings. No live node loads this."""
