"""The `slad` command."""
