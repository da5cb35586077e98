"""Where compiled kernels are kept, as far as that can be told without the slow import of Numba."""

import os
from pathlib import Path

import platformdirs


def usual_cache_root() -> Path:
    default = platformdirs.user_cache_dir("persuasion-gym", appauthor=False)
    return Path(os.environ.get("NUMBA_CACHE_DIR") or default)


def only_numba_can_tell() -> bool:
    """Whether the user has settings of Numba's that may move the cache."""
    return bool(os.environ.get("NUMBA_CACHE_LOCATOR_CLASSES")) or os.path.exists(".numba_config.yaml")
