"""What the areas of a briefing are called, one by one and together, going by their labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_US_STATES = dict(
    entry.split(" ", 1)
    for entry in re.split(
        r",\s+",
        """AL Alabama, AK Alaska, AZ Arizona, AR Arkansas, CA California, CO Colorado,
        CT Connecticut, DE Delaware, FL Florida, GA Georgia, HI Hawaii, ID Idaho, IL Illinois,
        IN Indiana, IA Iowa, KS Kansas, KY Kentucky, LA Louisiana, ME Maine, MD Maryland,
        MA Massachusetts, MI Michigan, MN Minnesota, MS Mississippi, MO Missouri, MT Montana,
        NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, NY New York,
        NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania,
        RI Rhode Island, SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah,
        VT Vermont, VA Virginia, WA Washington, WV West Virginia, WI Wisconsin, WY Wyoming""",
    )
)
# A few of a state's counties may be cities or boroughs.
_MOST = 0.6
# Even the contiguous states alone go by the country's name.
_CONTIGUOUS = 48


@dataclass(frozen=True)
class Region:
    """The areas of a panel. Their `name`, such as "California", is empty unless labels tell it."""

    areas: Sequence[str]
    noun: str
    name: str

    @classmethod
    def of(cls, areas: Sequence[str], dim: str) -> "Region":
        parts = [area.rpartition(", ") for area in areas]
        # Files name any kind of place "state".
        noun = "area" if dim in ("state", "") else dim
        kinds = [(own or last).rpartition(" ")[2] for own, _, last in parts]
        is_american = False
        for kind in ("County", "Parish"):
            if kinds.count(kind) > _MOST * len(areas):
                noun, is_american = kind.lower(), True
        ends = {last for *_, last in parts}
        if len(areas) == 1:
            return cls(areas, noun, areas[0])
        if len({_US_STATES.get(end, end) for end in ends} & {*_US_STATES.values()}) >= _CONTIGUOUS:
            return cls(areas, noun, "the United States")
        name = ends.pop() if len(ends) == 1 else ""
        # Other countries have codes of two letters too.
        return cls(areas, noun, _US_STATES.get(name, name) if is_american else name)

    @property
    def plural(self) -> str:
        return re.sub(r"(?<=[^aeiou])y$", "ie", self.noun) + "e" * self.noun.endswith("sh") + "s"

    @property
    def counted(self) -> str:
        return f"{len(self.areas):,} {self.plural if self.areas[1:] else self.noun}"

    @property
    def whole(self) -> str:
        """The areas together, as a row of a table."""
        name = self.name.removeprefix("the ")
        return f"{name} ({self.counted})" if name else f"All {self.counted}"

    @property
    def together(self) -> str:
        """The same in a sentence."""
        return f"{self.name} ({self.counted})" if self.name else f"the {self.counted} together"

    def titled(self, title: str) -> str:
        return f"{title} in {self.name}" if self.name else title
