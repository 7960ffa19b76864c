class StrideError(Exception):
    """Something failed. The message is Stride's own."""


class InputError(StrideError, ValueError):
    """A file, a name or a value is wrong."""


class RobotStopped(StrideError):
    """The guard has stopped the robot, or will not arm it."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason
