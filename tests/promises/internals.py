"""All that the guards take from inside spillnet. When a module moves, only this file follows."""

from spillnet.cli.main import app
from spillnet.cli.stack.launcher import embedded_servers
from spillnet.runtime.settings import LogSettings, Settings

__all__ = ["SETTINGS_CLASSES", "app", "embedded_servers"]

SETTINGS_CLASSES = [Settings, LogSettings]
