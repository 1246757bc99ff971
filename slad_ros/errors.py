"""The one error that users see."""


class SladError(Exception):
    """Bad input or set-up. The text names the cause and the likely fix, and is shown with no traceback."""


BAD_INPUT = 2  # The exit code for a SladError. A restart would not help.
INTERRUPTED = 130  # The exit code after Ctrl-C.
