"""Side tables held against the sales: the regions that a table lacks, and its entries that match no region."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from freehold.errors import listing
from freehold.sales.selection import WHOLE_MARKET
from freehold.sales.spelling import find_nearest, find_slips
from freehold.sources.text import category_key

# The search for the nearest spelling is slow, and a table that lacks more regions than this is not merely misspelt.
_MOST_SEARCHED = 30


@dataclass(frozen=True)
class Comparison:
    """How one side table differs from the sales."""

    table: str
    """What a message calls it."""
    gives: str
    """What it has for a region, such as "parent"."""
    unlisted: Sequence[str] = ()
    """The regions that have sales, and that the table lacks."""
    unmatched: Sequence[str] = ()
    """The table's entries that match no region."""
    nearest: Mapping[str, str] = field(default_factory=dict)
    """For names of either kind, the nearest spelling on the other side."""
    misspelt: Collection[str] = ()
    """The unlisted regions that are only a slip away from an unmatched entry."""

    @classmethod
    def of(
        cls,
        table: str,
        gives: str,
        unlisted: Sequence[str],
        unmatched: Sequence[str],
        entries: Iterable[str],
        regions: Iterable[str],
    ) -> "Comparison":
        """Add the nearest spellings. A name that lacks a match is most likely meant for another that lacks one."""
        one_keystroke_away = find_slips(unlisted, unmatched)
        loosely_similar = {
            region: entry for region in unlisted[:_MOST_SEARCHED] if (entry := find_nearest(region, unmatched))
        }
        # Each line overrules those above it.
        nearest = find_slips(unlisted, entries) | find_slips(unmatched, regions)
        for pairs in (loosely_similar, one_keystroke_away):
            nearest |= pairs | {entry: region for region, entry in pairs.items()}
        return cls(table, gives, unlisted, unmatched, nearest, set(one_keystroke_away))

    def describe_unlisted(self) -> str:
        verb = "has" if len(self.unlisted) == 1 else "have"
        names = self._list(self.unlisted, "nearest entry")
        return f"{names} {verb} sales, but no {self.gives} in {self.table}"

    def describe_unmatched(self) -> str:
        verb = "matches" if len(self.unmatched) == 1 else "match"
        return f"in {self.table}, {self._list(self.unmatched, 'nearest region')} {verb} no sales"

    def write_notes(self) -> list[str]:
        """For a caller of the library."""
        notes = []
        if self.unlisted:
            notes.append(f"{self.describe_unlisted()}. Add what is missing, or correct the spelling.")
        if self.unmatched:
            notes.append(f"{self.describe_unmatched()}. Check the spelling. A region without sales does no harm.")
        return notes

    def _list(self, names: Sequence[str], label: str) -> str:
        """Those with a near spelling come first."""
        suspects = [f"'{name}' ({label}: '{self.nearest[name]}')" for name in names if name in self.nearest]
        return listing([*suspects, *(f"'{name}'" for name in names if name not in self.nearest)])


def compare_hierarchy(table: str, parents: Mapping[str, str], regions: Collection[str]) -> Comparison:
    """`parents` is spelt as the sales are. A larger region counts as matched if the hierarchy puts anything in it."""
    larger = [name for name in dict.fromkeys(parents.values()) if name != WHOLE_MARKET]
    known = {*regions, *larger}
    unlisted = [region for region in regions if region not in parents]
    unmatched = [entry for entry in parents if entry not in known]
    return Comparison.of(table, "parent", unlisted, unmatched, parents, [*regions, *larger])


def describe_similar_parents(parents: Mapping[str, str]) -> list[str]:
    """A finding for each two parents that are spelt almost alike. A slip there would split one region in two."""
    larger = list(dict.fromkeys(parents.values()))
    pairs = dict.fromkeys(tuple(sorted(pair)) for pair in find_slips(larger, larger).items())
    return [
        f"the parents '{one}' and '{other}' are spelt almost alike, and count as two regions" for one, other in pairs
    ]


def compare_join(title: str, keys: Iterable[str], regions: Collection[str]) -> Comparison:
    """For a table that is joined on the region, and has these `keys`."""
    entries = {category_key(key): key for key in keys}
    sold = {category_key(region): region for region in regions}
    unlisted = [region for key, region in sold.items() if key not in entries]
    unmatched = [entry for key, entry in entries.items() if key not in sold]
    return Comparison.of(f"join.{title}", "row", unlisted, unmatched, entries.values(), regions)
