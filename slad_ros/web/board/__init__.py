"""`slad board`: one page for every home."""
