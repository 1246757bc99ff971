"""Devices emulated at the lowest level, from their makers' specifications. They share no code with the drivers."""

import time


def wait_until(condition, timeout_s=30):
    """Return the first true value of `condition()`. The limit only ends a test that has already failed."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition was never met"
        time.sleep(0.02)
    return value
