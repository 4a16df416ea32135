"""What headers mean: English and Dutch ones in full, NVM's among them, and other languages' by their words."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence

import pyarrow as pa

from freehold.sales.source import BOOKKEEPING, FILE_NAMES

# For each of our names, the headers that mean it, best first, without case, spaces or units.
_STANDARD = {
    "price": "transactieprijs koopsom koopprijs verkoopprijs saleprice salesprice soldprice resaleprice sellingprice "
    "transactionprice pricepaid purchaseprice closeprice closingprice saleamount price prijs consideration amount "
    "bedrag valeurfonciere",
    "date": "datumafmelding transactiedatum verkoopdatum koopdatum datumverkoop saledate dateofsale datesold solddate "
    "transactiondate dateoftransfer contractdate closedate closingdate documentdate deeddate transportdatum sdate "
    "date datum yearmonth month maand period periode quarter kwartaal",
    "region": "gemeentecode gemid gemcode gemeente gemeentenaam municipality municipalitycode region regio county "
    "district town city woonplaats plaats borough neighborhood neighbourhood suburb wijk provincie province area "
    "zipcode zip pc4 postcode postalcode",
    "sale_id": (
        "saleid transactieid transactionid transactienummer transactionuniqueidentifier dealingnumber idmutation id"
    ),
    "property_id": "propertyid woningid objectid bagid verblijfsobjectid parcelid pinx pin uprn apn",
    "floor_area": "woonopp woonoppervlak woonoppervlakte gebruiksoppervlakte floorarea totalfloorarea livingarea "
    "sqfttotliving sqftliving grlivarea gla totsf tla grosssquarefeet buildingarea "
    "livingspace surfacereellebati wonen oppervlakte squarefeet "
    "sqft sqm m2 size area",
    "lot_area": "perceel perceelopp perceeloppervlak perceeloppervlakte kaveloppervlakte lotarea lotsize lotsf sqftlot "
    "landsquarefeet landarea landsize plotarea plotsize surfaceterrain",
    "year_built": "bouwjaar yearbuilt yrbuilt builtyear constructionyear yearofconstruction leasecommencedate",
    "age": "age leeftijd buildingage",
}
_CATEGORIES = {
    "dwelling_type": "soortwoning woningtype typewoning soorthuis propertytype dwellingtype housetype hometype usetype "
    "flattype bldgtype buildingtype buildingclasscategory typelocal ppdpropertytype type",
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
_MONEY_WORDS = (
    r"\b(ask|list|offer|adj|prev|prior|last|tax|fee|loan|duty|rent\b|cost|per\b|psf|"
    r"ppsf|psm|ppm|index|unit price|estim)|vraag|mortgage|"
    r"hypothe|assess|apprais|schatz|steuer|m2|sq|単価|單價|单价"
)
_OTHER_DATES = (
    r"built|bouw|bau|constr|remod|renov|inspect|lodge|updat|download|extract|"
    r"birth|list|lease|creat|load|assess|valu|建築|建成"
)
_PLOT = r"\blot|\bland\b|landarea|plot|parcel|perceel|kavel|terrain|grundst|terreno|dzialk|tomt|acre|土地"
_NO_SIZE = rf"{_PLOT}|garage|basement|bsmt|pool|porch|deck|garden|tuin|balcon|price|prijs|code|name|type|unit$|per\b"
# For each of our names, words that a header may have, and words that it must then lack.
_WORDS = {
    "price": (
        r"price|prijs|preis|\bprix|precio|prezzo|preco|pris\b|\bcena|hinta|"
        r"kaufsumme|koopsom|sale am|价格|価格|總價|总价|金額|가격|거래금액|цена",
        _MONEY_WORDS,
    ),
    "date": (r"date|datum|\bdata\b|fecha|dato\b|\bdt\b|時期|時点|年月|日期|날짜|дата", _OTHER_DATES),
    "region": (
        r"municipal|gemeente|gemeinde|commune|comune|municipio|kommun|gmina|district|county|region|departement|kreis|\bcity|\btown|"
        r"stadt|ville|miasto|市区町村|都道府県|鄉鎮市區",
        r"dist\w* to|distance|ancien",
    ),
    "sale_id": (r"(sale|transaction|transactie|deed|mutation|document|instrument) ?(id|no|nr|num|ref|key)", "$^"),
    "property_id": (r"(property|parcel|dwelling|home|object) ?(id|no\b|nr|num|ref|key)", "$^"),
    "floor_area": (
        r"(floor|liv|gross|heated|htd|finished|usable|built up|interior|bldg|"
        r"building)\w* ?(area|sf|sq|size|space)|woonopp|"
        r"wohnflache|^surface$|surface (hab|bati|reelle)|superficie|powierzchnia|boarea|延床|専有面積|^面積|建物.*面積",
        _NO_SIZE,
    ),
    "lot_area": (rf"({_PLOT}).*(area|size|sf|sq|opp|flache|面積)", "price|val|type"),
    "year_built": (
        r"(year|yr).*(built|blt|constr)|(built|constr).*(year|yr|ann)|"
        r"baujahr|ann?[oe]+ .*constr|rok budowy|byggar|建築",
        "garage",
    ),
}
_DATE_PARTS = {
    "year": r"\b(year|yr|jaar|jahr|annee|ano|anno|rok)\b|jaar$|jahr$|^年$",
    "month": r"\b(month|mo|mon|mth|maand|monat|mois|mes|mese|miesiac)\b|maand$|monat$|^月$",
    "day": r"\b(day|dag|tag|jour|dia|giorno)\b|^日$",
    "quarter": r"\b(quarter|qtr|kwartaal|quartal|trimestre)\b",
}
_PERSONAL = (
    r"name|naam|\bnom\b|buyer|seller|owner|grant[oe]|agent|broker|vendor|purchaser|koper|kaufer|notar|makelaar|addr|adres|"
    r"street|straat|strasse|\bvoie|\brue\b|calle|[ps]aon|(house|huis|unit|"
    r"apartment|apt) ?(n[ou]|nr)|phone|mail|氏名|住所|門牌"
)
_A_PLACE = r"town|city|district|region|county|neighb|suburb|gemeente|wijk|buurt|commune|area|zone|type|class"
_ENGLAND = (
    "transaction id,price,date of transfer,postcode,ppd property type,old new,tenure,paon,saon,street,locality,town,"
    "district,county,ppd category type,record status"
)
_NEW_SOUTH_WALES = (
    "record,district,property id,sale counter,download date,property name,unit number,house number,street,locality,"
    "postcode,land area,area type,contract date,settlement date,purchase "
    "price,zoning,nature of property,primary purpose,"
    "strata lot number,component code,sale code,interest,dealing number"
)


def plain(text: str) -> str:
    """In lower case without accents, with a space between words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not "\u0300" <= c <= "\u036f")
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters).casefold().replace("ł", "l")))


def titles_of(columns: Sequence[pa.Array]) -> list[str]:
    """What the columns of a file without a header are called, if it has the layout of a register that we know."""
    first = [next(iter(cells.drop_null()[:1].to_pylist()), "") for cells in columns]
    titles = []
    if len(first) == 16 and first[0].startswith("{") and first[14] in ("A", "B"):
        titles = _ENGLAND.split(",")
    elif len(first) in (24, 25) and first[0] == "B" and all(re.fullmatch(r"\d{8}", cell) for cell in first[13:15]):
        titles = _NEW_SOUTH_WALES.split(",")
    return titles + [""] * (len(columns) - len(titles))


def resembling(name: str, headers: Iterable[str]) -> list[str]:
    """The headers whose words suggest one of our names. Those that speak of a sale come first."""
    having, lacking = _WORDS.get(name, ("$^", ""))
    found = [own for own in headers if re.search(having, plain(own)) and not re.search(lacking, plain(own))]
    return sorted(found, key=lambda own: not re.search(r"sale|sold|contract|trans|koop|kauf|vent|mutation", plain(own)))


def is_known(header: str) -> bool:
    return any(candidates(name, [header]) or resembling(name, [header]) for name in VOCABULARY)


def is_part_of_a_date(part: str, header: str) -> bool:
    return bool(re.search(_DATE_PARTS[part], plain(header))) and not is_another_date(header)


def is_another_date(header: str) -> bool:
    return bool(
        re.search(_OTHER_DATES, plain(header)) and re.search(rf"{_WORDS['date'][0]}|year|yr|ed$", plain(header))
    )


def is_another_sum(header: str) -> bool:
    return bool(re.search(_MONEY_WORDS.replace("|m2|sq", ""), plain(header)))


def is_of_the_plot(header: str) -> bool:
    return bool(re.search(_NO_SIZE, plain(header)))


def is_personal(header: str) -> bool:
    return bool(re.search(_PERSONAL, plain(header))) and not re.search(_A_PLACE, plain(header))


def is_a_number_given(header: str) -> bool:
    """As to a deed or a parcel, and not by measuring."""
    return bool(
        re.search(
            r"\b(id|no|nr|number|numero|nummer|code|ref|key|serial|acct|zip|block|lot)$|^(id|code) ", plain(header)
        )
    )


def name_for(header: str) -> str:
    """A name that a formula can use, and that has no meaning of its own to us."""
    name = "_".join(re.findall(r"[a-z\d]+", plain(header)))[:40]
    reserved = keyword.iskeyword(name) or name in (*VOCABULARY, *BOOKKEEPING, *FILE_NAMES, "status", "key", "dated")
    return f"other_{name}" if reserved or name[:1].isdigit() else name


def candidates(name: str, headers: Iterable[str]) -> list[str]:
    """The headers that may mean one of our names, best first."""
    words = VOCABULARY[name]
    ranks = {header: words.index(key) for header in headers if (key := _key(header)) in words}
    return sorted(ranks, key=ranks.__getitem__)


def _key(header: str) -> str:
    return (
        re.sub(r"[^a-z0-9]", "", plain(_UNIT.sub("", header.strip().lower())))
        if header.isascii() or re.search("[a-z]{4}", header.lower())
        else ""
    )
