"""A file for each format of recording. Each gives raw streams, and cleans nothing."""
