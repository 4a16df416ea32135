"""What goes wrong in a production year. Each fault spoils an office that is about to release, and has its refusal."""

import pandas as pd

from freehold.simulation.market import HOUSES

FAULTS = {}
REGION = "GM9002"


def fault(refusal):
    def register(spoil):
        FAULTS[spoil.__name__] = spoil, refusal
        return spoil

    return register


def _own(office, rows):
    return rows["date"] >= office.month


def _reprice(office, first, last, factor):
    """Correct the prices of the months from `first` to `last` ago."""
    known = office.market.register.known_by(office.month)[list(pd.read_csv(office.file()))]
    rows = known[known["date"].dt.strftime("%Y-%m").between(office.ago(first), office.ago(last))]
    office.deliver(f"{office.month}-corrections.csv", rows.assign(price=(rows["price"] * factor).round()))


@fault(f"missing_regions .* with region '{REGION}'")
def a_region_is_missing(office):
    office.rewrite(lambda rows: rows[rows["region"] != REGION])


@fault(f"missing_regions .* with region '{REGION}'.*new in that month: 'Elsewhere'")
def a_region_is_renamed(office):
    office.rewrite(lambda rows: rows.replace({"region": {REGION: "Elsewhere"}}))


@fault(f"missing_segments .* with dwelling_type '{HOUSES[1]}'.*set aside .* by keep dwelling_type")
def a_category_is_relabelled(office):
    office.rewrite(lambda rows: rows.replace({"dwelling_type": {HOUSES[1]: "end of terrace"}}))


@fault("volume_fall .*set aside .* by keep dwelling_type")
def every_category_is_relabelled(office):
    office.rewrite(lambda rows: rows.assign(dwelling_type="type " + rows["dwelling_type"]))


@fault("missing_days .* on days")
def the_last_week_is_missing(office):
    office.rewrite(lambda rows: rows[rows["date"] < f"{office.month}-21"])


@fault("leap over months")
def the_year_is_wrong(office):
    year = int(office.month[:4])
    office.rewrite(
        lambda rows: rows.assign(date=rows["date"].str.replace(office.month, f"{year + 1}{office.month[4:]}"))
    )


@fault(f"unit_change .* in region {REGION}, prices .* 0.00(1|09) times")
def a_region_delivers_thousands(office):
    office.rewrite(lambda rows: rows.assign(price=rows["price"].mask(rows["region"] == REGION, rows["price"] / 1000)))


@fault(f"unit_change .* in region {REGION}, prices per floor_area")
def a_region_delivers_square_feet(office):
    office.rewrite(lambda rows: rows.assign(floor_area=rows["floor_area"] * (1 + 9.76 * (rows["region"] == REGION))))


@fault("vanished_sales .* is gone")
def a_file_is_removed(office):
    office.file(14).unlink()


@fault("vanished_sales .* has changed")
def a_file_is_cut_down(office):
    # So few that the month's late sales outnumber them.
    office.rewrite(lambda rows: rows.head(int(0.92 * len(rows))), 1)


@fault("final_revision .* which is turning final")
def a_month_that_is_turning_final_gains_a_tax(office):
    _reprice(office, 3, 3, 1.1)


@fault("revision_gap .* from its final figures")
def a_final_year_is_repriced(office):
    _reprice(office, 15, 4, 1.08)


@fault("macro_break .* cpi leaps")
def the_cpi_is_rebased(office):
    cpi = pd.read_csv(office.folder / "cpi.csv")
    cpi["value"] = cpi["value"].mask(_own(office, cpi), (cpi["value"] / 1.12).round(2))
    cpi.to_csv(office.folder / "cpi.csv", index=False)


@fault("dropped_series .*index.headline.* the new national")
def the_headline_is_renamed(office):
    office.edit("[index.headline]", "[index.national]")


@fault("dropped_series .* headline_real is no longer estimated")
def the_cpi_is_dropped(office):
    office.edit('[macro.cpi]\nfiles = "cpi.csv"\n', "")


@fault("missing_headline .* headline has no figure .* suppressed")
def the_headline_is_suppressed(office):
    own = office.market.register.delivery(office.month)["date"] >= office.month
    office.edit("[index.headline]", f"[index.headline]\nmin_sales = {own.sum() + 1}")


@fault("catalog.json is missing.*rebuild-catalog")
def the_catalog_is_lost(office):
    office.store.catalog_path.unlink()


@fault(f"missing_segments .* in region {REGION} has 0 sales with dwelling_type '{HOUSES[0]}'")
def one_region_relabels_a_category(office):
    def relabel(rows):
        chosen = (rows["region"] == REGION) & (rows["dwelling_type"] == HOUSES[0])
        return rows.assign(dwelling_type=rows["dwelling_type"].mask(chosen, HOUSES[1]))

    office.rewrite(relabel)
