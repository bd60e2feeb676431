"""What was done to the input on its way to a panel."""

from dataclasses import dataclass, field

from xfdens._panel.errors import listing, warn


@dataclass
class Notes:
    """What was left out and what was repaired, gathered for one warning each."""

    left_out: dict[str, list[str]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    smoothed: int = 0
    zeros: int = 0
    closed_at: set[float] = field(default_factory=set)
    # Whose layouts the tables had, with "" for one that is nobody's.
    publishers: set[str] = field(default_factory=set)

    def leave_out(self, name: str, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(name)

    def omissions(self) -> str:
        return "; ".join(
            f"{listing(dict.fromkeys(names), 4)} ({why})" for why, names in self.left_out.items()
        )

    def report(self) -> None:
        if self.left_out:
            warn(f"Left out: {self.omissions()}.")
        repairs = list(dict.fromkeys(self.remarks))
        if self.smoothed:
            repairs.append(
                f"Smoothed old ages that were missing, zero or above 1 in {self.smoothed:,} "
                f"curve{'s' * (self.smoothed > 1)}, with Kannisto's logistic."
            )
        if self.closed_at:
            repairs.append(
                f"Closed the table: age {listing(sorted(self.closed_at))} is now an open group."
            )
        if self.zeros:
            repairs.append(f"Kept {self.zeros:,} zeros (no deaths), which fitting will replace.")
        if repairs:
            warn(" ".join(repairs))
