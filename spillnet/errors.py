"""The errors that spillnet raises on purpose."""


class SpillnetError(Exception):
    """The root error. `code` is stable; `message` names the cause and the way out."""

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(code, message, field)
        self.code = code
        self.message = message
        self.field = field

    def __str__(self) -> str:
        return self.message


class InvalidInput(SpillnetError):
    """A file or a request that cannot be used as it stands."""


class TooLarge(SpillnetError):
    """An upload or a request body past a limit."""


class Unauthorized(SpillnetError):
    """No valid API key."""


class Forbidden(SpillnetError):
    """The caller may not do this."""


class Busy(SpillnetError):
    """The workspace has too much work queued."""


class StorageFull(SpillnetError):
    """The workspace's quota, or the disk, has no room for this."""


class NotFound(SpillnetError):
    """No such panel, job or table."""


class Conflict(SpillnetError):
    """The state of a panel or a job forbids the action."""


class Outdated(Conflict):
    """The caller's copy of a monitor is not its latest version."""


class Unavailable(SpillnetError):
    """A server is out of reach or cannot start."""
