"""Simulated sales in the layouts of three registers. Each has traps that lift the later prices if they are missed."""

import csv

import numpy as np
import pandas as pd

from tests.support import small_sales

TRUE_GROWTH = 100 * np.exp(0.23)
HOMES = 24 * 60


def _late(sales, count, seed):
    return sales[sales["date"] >= "2020-10"].sample(count, random_state=seed)


def england(data):
    sales = small_sales()
    number = np.arange(len(sales))
    sales = sales.assign(
        id="{" + sales["id"] + "}",
        postcode=sales["region"].map({"north": "LS", "east": "NR", "west": "B"}) + [f"{n % 9} 1AA" for n in number],
        kind=sales["kind"].str[0].str.upper(),
        house=[f"{n}" if n % 7 else f"COTTAGE {n}" for n in number],
        flat=np.where(number % 5, "", "FLAT 2B"),
        category="A",
        status="A",
    )
    address = (sales["flat"] + ", ").where(sales["flat"] != "", "") + sales["house"] + ", High Street"
    certificates = pd.DataFrame(
        {
            "ADDRESS": address.str.title(),
            "POSTCODE": sales["postcode"],
            "INSPECTION_DATE": sales["date"] - pd.Timedelta(days=40),
            "TOTAL_FLOOR_AREA": sales["floor_area"],
            "CURRENT_ENERGY_RATING": np.array(list("BCD"))[number % 3],
        }
    )
    extended = certificates.assign(INSPECTION_DATE=sales["date"] + pd.Timedelta(days=1), TOTAL_FLOOR_AREA=400)
    (data / "certificates/one").mkdir(parents=True)
    pd.concat([extended, certificates[number % 50 > 0]]).to_csv(data / "certificates/one/certificates.csv", index=False)

    mistaken, repossessed = (
        _late(sales, 40, i).assign(id=lambda s, i=i: s["id"] + str(i), price=lambda s: 1.4 * s["price"]) for i in (1, 2)
    )
    wrong = _late(sales, 40, 3)
    first = pd.concat([sales.drop(wrong.index), wrong.assign(price=1.4 * wrong["price"]), mistaken])
    update = pd.concat([mistaken.assign(status="D"), wrong.assign(status="C"), repossessed.assign(category="B")])
    (data / "prices").mkdir()
    for name, rows in {"1-complete": first, "2-update": update}.items():
        rows = rows.assign(date=rows["date"].dt.strftime("%Y-%m-%d 00:00"), price=rows["price"].astype(int))
        rows = rows.assign(new="N", tenure="F", street="HIGH STREET", locality="", town="TOWN", county="SHIRE")
        names = "id price date postcode kind new tenure house flat street locality town region county category status"
        rows[names.split()].to_csv(data / f"prices/{name}.csv", header=False, index=False, quoting=csv.QUOTE_ALL)


def france(data):
    sales = small_sales()
    homes = pd.DataFrame(
        {
            "id_mutation": sales["id"],
            "date_mutation": sales["date"],
            "nature_mutation": "Vente",
            "valeur_fonciere": sales["price"],
            "code_departement": sales["region"].map({"north": "01", "east": "2A", "west": "75"}),
            "type_local": sales["kind"].map({"terraced": "Appartement", "detached": "Maison"}),
            "surface_reelle_bati": sales["floor_area"],
            "nombre_pieces_principales": sales["floor_area"] // 25,
            "surface_terrain": np.where(sales["kind"] == "detached", 300 + sales.index % 200, np.nan),
        }
    )
    unbuilt = homes.assign(surface_reelle_bati=np.nan, nombre_pieces_principales=np.nan)
    parts = [unbuilt[::3].assign(type_local="Dépendance"), unbuilt[::4].assign(type_local=None, surface_terrain=900)]
    parts.append(homes[homes["type_local"] == "Maison"][::5].assign(surface_terrain=40))
    two = homes.loc[_late(sales, 50, 1).index].assign(id_mutation=lambda s: s["id_mutation"] + "b")
    two["valeur_fonciere"] *= 1.8
    rows = pd.concat([homes, *parts, two, two.assign(surface_reelle_bati=two["surface_reelle_bati"] - 9)])
    rows = rows.sort_values(["date_mutation", "id_mutation"], kind="stable")
    earlier = rows[rows["date_mutation"] < "2020-07"].assign(id_mutation=lambda s: "old " + s["id_mutation"])
    for edition, own in {"2020-10": earlier, "2021-04": rows}.items():
        (data / edition).mkdir(parents=True)
        own.to_csv(data / edition / "full.csv.gz", index=False)


def new_south_wales(data):
    sales = small_sales()
    two = _late(sales, 30, 1).assign(id=lambda s: s["id"] + "b", price=lambda s: 1.8 * s["price"])
    sales = pd.concat([sales, two, two.assign(floor_area=77)], ignore_index=True).sort_values("date", kind="stable")
    data.mkdir(exist_ok=True)
    for (year, region), rows in sales.groupby([sales["date"].dt.year, "region"]):
        district, lines = f"{len(region):02}{ord(region[0]) % 10}", []
        for n, sale in rows.iterrows():
            area = f"{sale.floor_area / 2000:g};H" if year == 2020 and n % 2 else f"{5 * sale.floor_area:g};M"
            day, lot = f"{sale.date:%Y%m%d}", "" if sale.kind == "detached" else n % 9 + 1
            start = f"{district};{n};1;20210104 01:00"
            lines += [
                f"B;{start};;;1;A ST;TOWN;2000;{area};{day};{day};{sale.price:.0f};R2;R;RESIDENCE;{lot};;;0;{sale.id};",
                f"C;{start};1/1;",
                f"D;{start};P;;;;;;",
            ]
        text = "\r\n".join([f"A;RTSALEDATA;{district};20210104 01:00;SIMULATED;", *lines, f"Z;{len(lines)};0;0;0;"])
        (data / f"{year}_{district}.DAT").write_text(text)
    (data / "2021_999.DAT").write_text("A;RTSALEDATA;999;20210104 01:00;SIMULATED;\nZ;2;0;0;0;\n")
