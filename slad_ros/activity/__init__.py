"""Activity: motion and objects in use in, what the person is doing out."""
