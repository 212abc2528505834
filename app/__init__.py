"""The program around the library `resolvers`: the command line (`cli`) and the server (`service`).

It reads files, arguments and requests, and knows no Nix. Nothing here is a Python interface.
"""

import atexit
import gc

__version__ = "1.1.0"

# Imports and merges make many objects and little garbage. So each of our processes seldom looks for
# garbage, and not at all as it exits.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
