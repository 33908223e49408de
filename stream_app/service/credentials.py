"""The tokens that operators have issued, and the tokens and sessions that have been ended.

They are in the journal, so every worker knows of them, after a restart too.
"""

from schemas.journal import AccessEntry


class Credentials:
    def __init__(self) -> None:
        self.is_restoring = False
        """True until the driver has read the journal. What has been ended is unknown till then."""
        self.issued: dict[str, AccessEntry] = {}
        """The issued tokens that are still in force, by hash."""
        self.ended: set[str] = set()

    def note(self, entry: AccessEntry) -> None:
        """Entries may come twice, and in any order."""
        if entry.ended:
            self.ended.add(entry.sha256)
            self.issued.pop(entry.sha256, None)
        elif entry.sha256 not in self.ended:
            self.issued[entry.sha256] = entry
