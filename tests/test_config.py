import pytest

from freehold import FreeholdError, load_config
from freehold.config import Config, parse_config
from tests.support import HEADLINE, ROOT, SALES_CONFIG


@pytest.mark.parametrize(
    ("top", "sections", "message"),
    [
        ('frequncy = "month"', "", "unknown key 'frequncy'. Did you mean 'frequency'"),
        ('frequency = "weekly"', "", "frequency: should be 'month', 'quarter' or 'year', but it is 'weekly'"),
        ('base = "March"', "", "base: 'March' is not a period"),
        ('frequency = "year"\nbase = "2019-03"', "", "shorter than a year"),
        ("store = 'a", "", "not valid TOML.*line"),
        ("", "[cleaning]\nrange = { price = [9, 1] }", "cleaning: range.price.*lower limit first"),
        ("", "[cleaning]\nrange = { price = [9] }", "cleaning.range.price"),
        ("", "[cleaning]\nkeep = { knid = ['a'] }", "cleaning uses 'knid'.*'kind'"),
        ("", "[checks]\njmup = 'warn'", "checks: unknown key 'jmup'. Did you mean 'jump'"),
        ("", "[checks.limits]\njump = { blok = 1 }", "checks.limits.jump: unknown key 'blok'"),
        ("", "[index.a]\nmethod = 'time_dumy'", "index.a: there is no method.*'time_dummy'"),
        ("", "[index.a]\nmethod = 'time_dummy'", "index.a: the setting formula is missing"),
        ("", HEADLINE + "formla = 'a'", "index.headline: unknown key 'formla'"),
        ("", HEADLINE.replace("kind", "rooms"), "index.headline uses 'rooms', which is not mapped"),
        ("", "[index.'../x']\nmethod = 'mean'", "Rename it"),
    ],
)
def test_a_bad_setting_is_named(top, sections, message):
    with pytest.raises(FreeholdError, match=message):
        parse_config(SALES_CONFIG.format(top=top) + sections)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    text = SALES_CONFIG.format(top="base = 2015").replace('"price"', '"Price (€)"').replace("\n", "\r\n")
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "a.toml")
    assert (config.base, config.sales.columns["price"]) == ("2015", ("Price (€)",))
    assert config.store_path == tmp_path / "store"


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*/freehold.toml")), ids=lambda path: path.parent.name)
def test_recorded_settings_load_back_unchanged(path):
    recorded = load_config(path).recorded()
    assert Config.checked(recorded).recorded() == recorded
