"""What the labels of a category say: which sales are no homes, not on the market, or withdrawn."""

import re
from collections.abc import Collection

from freehold.proposal.headers import plain

_A_HOME = re.compile(
    r"resid|\bhouse|dwelling|apartment|\bflats?\b|condo|detached|terrace|family|woning|maison|appartement|wohn|haus|"
    r"vivienda|piso|\bcasa|abitazion|mieszkan"
)
_NO_HOME = re.compile(
    r"non ?resid|vacant|^land$|^lots?$|commerc|industri|\bstores?\b|\bshops?\b|"
    r"retail|office|warehouse|factor|hotel|garage|parking|"
    r"facilit|storage|theatre|rental|agricultur|^farm$|utility|outbuilding|bouwgrond|kavel|winkel|kantoor|bedrijf|"
    r"parkeer|dependance|terrain|gewerbe|buro|grundstuck|comercial|oficina|garaje|trastero"
)
_A_HOME_ALL_THE_SAME = re.compile(r"\bhouse|dwelling|woning|maison|^flat|^no[nt] (?!resid)")
_OFF_THE_MARKET = re.compile(
    r"foreclos|^family$|family (sale|transfer|member)|(intra|within) ?family|"
    r"^related|relatives|\bgift|no[nt] ?(an )?arm|"
    r"no[nt] ?market|invalid|(un|dis|not )qualified|abnorm|^e(x)?change|expropri|adjudication|repossess|short sale|"
    r"partial interest|quit ?claim|distress|inherit|divorce|schenking|executie|zwangs|donation|"
    r"^(rent|rented|let|to let|alquiler|huur|verhuur|miete|affitto|active|pending|expired|for sale|listed)$"
)
_SAYS_OFF = re.compile(
    r"no[nt] ?(full )?(market|arm)|foreclos|distress|related part|family (sale|transfer)|gift|invalid"
)
_SAYS_ON = re.compile(r"arm ?s ?length|market (sale|price|transaction)|valid( sale)?$|qualified")
_DENIED = re.compile(r"(no|not|non) (?!(an )?arm|market|qualified)")
_YES, _NO = {"yes", "y", "true", "1", "ja", "oui"}, {"no", "n", "false", "0", "nee", "nein", "non", "u"}
_WITHDRAWN = re.compile(
    r"^(del|deleted?|deletion|removed?|cancell?ed|withdrawn|void|vervallen|ingetrokken|storn\w+|geloscht|annulee?|supprimee?)$"
)
_A_STATUS = re.compile(r"status|record|action|operation|change|mutati|update")
# The one-letter codes of England and Wales, and of New South Wales.
_BY_TITLE = {"ppd category type": {"b"}, "ppd property type": {"o"}, "nature of property": {"v", "3"}}


def not_homes(title: str, labels: Collection[str], is_a_type: bool) -> list[str]:
    """Only where its name or its other labels show that a column says what was sold."""
    others = [own for own in labels if _NO_HOME.search(plain(own)) and not _A_HOME_ALL_THE_SAME.search(plain(own))]
    if _NO_HOME.search(plain(title)) or any(re.match(r"(no|with|without|geen|met) ", plain(own)) for own in others):
        return []
    if not (is_a_type or any(_A_HOME.search(plain(label)) for label in labels if label not in others)):
        others = []
    return others + [
        label for label in labels if is_a_type and re.search(r"\bother$", plain(label)) and label not in others
    ]


def off_the_market(title: str, labels: Collection[str]) -> list[str]:
    marks = _BY_TITLE.get(plain(title)) or (
        _YES if _SAYS_OFF.search(plain(title)) else _NO if _SAYS_ON.search(plain(title)) else ()
    )
    said = [own for own in labels if _OFF_THE_MARKET.search(plain(own)) and not _DENIED.match(plain(own))]
    if not any(re.search("sold|closed|complete", plain(own)) for own in labels):
        # Beside no word for a sale, these mean something else.
        said = [own for own in said if plain(own) not in ("active", "pending", "listed", "expired", "rented", "let")]
    return [label for label in labels if plain(label) in marks or label in said]


def withdrawing(title: str, labels: Collection[str]) -> tuple[list[str], bool]:
    """The labels that may mark a deletion, and whether that is sure. A letter D can be much else."""
    if words := [label for label in labels if _WITHDRAWN.match(plain(label))]:
        return words, True
    letters, named = {label.upper() for label in labels}, bool(_A_STATUS.search(plain(title)))
    coded = letters <= set("ACDIMNU") and bool(letters) and ("D" in letters or (named and letters <= set("AC")))
    return ["D"] if coded else [], coded and named
