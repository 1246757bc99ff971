"""The mark of a helper of compiled code."""

# Renews numba's cache: 4f53cda1

from numba.extending import register_jitable

# This compiles far sooner than `njit`. Inlined, a helper knows its arrays' shapes, and takes a quarter less time.
inlined = register_jitable(forceinline=True)
