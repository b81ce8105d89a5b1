"""Where compiled kernels, designed gains and the list of running systems are kept."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path


@functools.cache
def cache_folder() -> Path:
    """The first writable one of POLHODE_CACHE, the user's cache folder and a temporary folder."""
    chosen = os.environ.get("POLHODE_CACHE")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(chosen).absolute() if chosen else Path(home) / "polhode"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    # A fresh private folder, not a fixed name: cached kernels are code, and others can write here.
    fallback = tempfile.mkdtemp(prefix="polhode-")
    os.environ["POLHODE_CACHE"] = fallback
    atexit.register(shutil.rmtree, fallback, ignore_errors=True)
    return Path(fallback)
