import freehold


def test_a_published_part_shows_its_own_name_sales_and_regression(office):
    store = freehold.open_store(office.path)
    whole, part = store.index(), store.index("headline.semi detached_real")
    assert repr(part).startswith("headline, semi detached, in real terms (Time-dummy hedonic)")
    assert part.summary().coefficients.equals(whole.summary("semi detached").coefficients)
    assert part.facts["sales"] == part.summary().fit["sales"] < whole.facts["sales"]
