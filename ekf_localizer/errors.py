"""The two ways in which input can be wrong."""


class UserError(Exception):
    """A mistake that the user can mend. The message names the cause and the remedy; commands exit 2."""


class Rejected(Exception):
    """One message that cannot be used. It is counted under `reason`, and the run goes on."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__(advice)
        self.reason = reason
        self.advice = advice
