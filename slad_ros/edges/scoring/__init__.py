"""Scoring of results against the truth."""
