"""Where this user's settings and caches live. BCICOACH_HOME moves both."""

import os
from pathlib import Path

import platformdirs


def settings_folder() -> Path:
    """The folder for what this user has chosen, such as device profiles."""
    home = os.environ.get("BCICOACH_HOME")
    return Path(home) / "settings" if home else platformdirs.user_config_path("bcicoach", False)


def cache_folder() -> Path:
    """The folder for what can be computed again, such as head models."""
    home = os.environ.get("BCICOACH_HOME")
    return Path(home) / "cache" if home else platformdirs.user_cache_path("bcicoach", False)
