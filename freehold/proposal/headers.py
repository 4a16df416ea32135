"""What English and Dutch headers mean, NVM's among them.

Only columns that are listed here are ever proposed. That keeps out names and addresses, and also valuations and
indexed prices, which would explain away the very price change that an index is to measure.
"""

import re
from collections.abc import Iterable

# For each of our names, the headers that mean it, best first, without case, spaces or units.
_STANDARD = {
    "price": "transactieprijs koopsom koopprijs verkoopprijs saleprice salesprice soldprice resaleprice sellingprice "
    "transactionprice pricepaid purchaseprice closeprice closingprice saleamount price prijs consideration amount "
    "bedrag",
    "date": "datumafmelding transactiedatum verkoopdatum koopdatum datumverkoop saledate dateofsale datesold solddate "
    "transactiondate dateoftransfer contractdate closedate closingdate documentdate deeddate transportdatum sdate "
    "date datum yearmonth month maand period periode quarter kwartaal",
    "region": "gemeentecode gemid gemcode gemeente gemeentenaam municipality municipalitycode region regio county "
    "district town city woonplaats plaats borough neighborhood neighbourhood suburb wijk provincie province area "
    "zipcode zip pc4 postcode postalcode",
    "sale_id": "saleid transactieid transactionid transactienummer transactionuniqueidentifier id",
    "property_id": "propertyid woningid objectid bagid verblijfsobjectid parcelid pinx pin uprn apn",
    "floor_area": "woonopp woonoppervlak woonoppervlakte gebruiksoppervlakte floorarea totalfloorarea livingarea "
    "sqfttotliving sqftliving grlivarea totsf tla grosssquarefeet buildingarea livingspace oppervlakte squarefeet "
    "sqft sqm m2 size area",
    "lot_area": "perceel perceelopp perceeloppervlak perceeloppervlakte kaveloppervlakte lotarea lotsize lotsf sqftlot "
    "landsquarefeet landarea landsize plotarea plotsize",
    "year_built": "bouwjaar yearbuilt yrbuilt builtyear constructionyear yearofconstruction leasecommencedate",
    "age": "age leeftijd buildingage",
}
_CATEGORIES = {
    "dwelling_type": "soortwoning woningtype typewoning soorthuis propertytype dwellingtype housetype hometype usetype "
    "flattype bldgtype buildingtype buildingclasscategory type",
    "new_or_existing": "newconstruction newbuild nieuwbouw isnieuwbouw oldnew descriptionofproperty",
    "model": "flatmodel",
    "storey": "storeyrange",
    "building_period": "bwper bouwperiode",
    "energy_label": "energielabel energylabel energyrating",
    "tenure": "tenure erfpacht",
    "wall": "wall",
    "not_market_price": "notfullmarketprice",
}
_QUALITIES = {
    "rooms": "nkamers kamers aantalkamers rooms",
    "bedrooms": "bedrooms beds slaapkamers",
    "bathrooms": "bathrooms baths badkamers nbadk",
    "floors": "nverdiep verdiepingen floors stories storeys",
    "grade": "bldggrade grade overallqual quality",
    "upkeep": "onderhoud onbi condition",
    "parking": "parkeer parking garage",
    "garden": "tuin garden",
    "waterfront": "wfnt waterfront",
}
CATEGORIES, ATTRIBUTES = tuple(_CATEGORIES), (*_CATEGORIES, *_QUALITIES)
VOCABULARY = {name: words.split() for name, words in (_STANDARD | _CATEGORIES | _QUALITIES).items()}

_UNIT = re.compile(r"\(.*?\)|\[.*?\]|(?<=\w)[ _]+(in )?(sqm|sq ?ft|m2|m²|eur|euro|usd|gbp)$|^obj_(hid_)?")
NOT_A_HOME = re.compile(
    r"(?i)^(?!.*(\bhouse|dwelling|woning))(.*)(vacant|^land$|commercial|store|office|warehouse|factor|hotel|garage|"
    r"parking|facilit|storage|theatre|rental|\bother$|bouwgrond|kavel|winkel|kantoor|bedrijf|parkeer)"
)


def candidates(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that may mean one of our names, best first."""
    words = VOCABULARY[name]
    ranks = {header: words.index(key) for header in headers if (key := _key(header)) in words}
    return sorted(ranks, key=ranks.__getitem__)


def _key(header: str) -> str:
    return re.sub(r"[^a-z0-9]", "", _UNIT.sub("", header.strip().lower()))
