"""The pages' style sheet and scripts."""
