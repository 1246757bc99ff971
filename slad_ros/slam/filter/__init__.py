"""The particle filter, and the interface of its sensor models."""
