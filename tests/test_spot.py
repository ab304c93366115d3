import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES

import capcurve
from capcurve.model.auction import SpotCurve, clear_auction
from capcurve.model.places import LOCALITIES, PARENT

# $10 at the requirement, falling $1 for each 1% more.
CURVES = {name: SpotCurve(mw, 10, 20, 1.1) for name, mw in zip(LOCALITIES, (10_000, 4000, 2000, 1000), strict=True)}
INNER = {"NYCA": set(LOCALITIES), "G-J": {"G-J", "NYC"}, "NYC": {"NYC"}, "LI": {"LI"}}


def clear(takers_mw, *offers):
    rows = [*((name, mw, 0.0) for name, mw in zip(LOCALITIES, takers_mw, strict=True)), *offers]
    supply = pd.DataFrame(rows, columns=["locality", "ucap_mw", "price_usd_per_kw_month"]).astype({"ucap_mw": float})
    return clear_auction(CURVES, supply.assign(name=""))


def test_price_takers_by_hand():
    table, _ = clear([5000, 2300, 2040, 1160])
    # NYCA has 10,500 MW and NYC 2,040. G-J's own curve gives $1.50 and LI's nothing, so both take NYCA's price.
    assert table["price_usd_per_kw_month"].tolist() == pytest.approx([5, 5, 8, 5])
    assert table["set_by"].tolist() == ["NYCA", "NYCA", "NYC", "NYCA"]
    assert table["cost_usd"].sum() == pytest.approx(1000 * (8460 * 5 + 2040 * 8))
    assert table["slope_usd_per_kw_month_per_100_mw"].tolist() == pytest.approx([-1, -1, -5, -1])


@pytest.mark.parametrize(
    ("takers_mw", "asked", "price", "cleared_mw"),
    [(2040, 7, 7, 20), (2040, 9, 8, 0), (1940, 6, 8, 100), (1000, 25, 20, 0), (1750, 20, 20, 50)],
)
def test_a_priced_offer_by_hand(takers_mw, asked, price, cleared_mw):
    table, offers = clear([7000, 4000, takers_mw, 2000], ("NYC", 100, asked))
    assert (table["price_usd_per_kw_month"][2], offers["cleared_ucap_mw"].iloc[-1]) == pytest.approx(
        (price, cleared_mw)
    )


@given(st.integers(0, 100_000))
def test_the_result_is_a_market_equilibrium(seed):
    rng = np.random.default_rng(seed)
    priced = [(rng.choice(LOCALITIES), rng.uniform(0, 250), float(rng.integers(1, 24))) for _ in range(12)]
    table, offers = clear(np.array([5000, 2000, 1900, 950]) * rng.uniform(0.85, 1.12, 4), *priced)
    prices = table.set_index("locality")["price_usd_per_kw_month"]
    for name in LOCALITIES:
        cleared_mw = offers.loc[offers["locality"].isin(INNER[name]), "cleared_ucap_mw"].sum()
        assert prices[name] == pytest.approx(max(CURVES[name].price(cleared_mw), prices.get(PARENT.get(name), 0)))
    margin = offers["locality"].map(prices) - offers["price_usd_per_kw_month"]
    assert offers["cleared_ucap_mw"][margin > 1e-9].tolist() == pytest.approx(offers["ucap_mw"][margin > 1e-9].tolist())
    assert (offers["cleared_ucap_mw"][margin < -1e-9] == 0).all()
    assert offers["revenue_usd"].sum() == pytest.approx(table["cost_usd"].sum())


def test_500_mw_leave_nyc(cli):
    result = cli("spot", EXAMPLES / "spot.toml", "--change", "NYC=-500", "--json").json
    nyc = result["localities"][2]
    # By hand, on the posted curve. The $20 offer of 150 MW clears only after the change.
    point, requirement = 17.37 / 0.6494 / 0.975, 11_004.6 * 0.785 * (1 - 0.0518)
    for name, mw in (("before_price_usd_per_kw_month", 8800), ("price_usd_per_kw_month", 8450)):
        assert nyc[name] == pytest.approx(point * (1 - (mw / requirement - 1) / 0.18))
    assert "before the change" in cli("spot", EXAMPLES / "spot.toml", "--change", "NYC=-500").out


def test_offers_from_a_table(write):
    offers = write("offers.csv", "Zone;UCAP (MW);Price\nN.Y.C.;100,5;\nHUD VL;50;99\n")
    rows = capcurve.spot(EXAMPLES / "spot.toml", offers=offers).offers[-2:]
    assert rows[["locality", "cleared_ucap_mw"]].values.tolist() == [["NYC", 100.5], ["G-J", 0]]


def test_before_2024_prices_use_the_fleets_derate():
    place = {"requirement_ucap_mw": 100, "fleet_derate": 0.2}
    supply = dict(zip(LOCALITIES, (1000, 500, 100, 200), strict=True))
    places = {name: place | {"supply_ucap_mw": mw} for name, mw in supply.items()}
    result = capcurve.spot({"year": "2023/24", "season": "summer", "localities": places})
    assert result.localities["price_usd_per_kw_month"][2] == pytest.approx(21.20 / 0.8)


@pytest.mark.parametrize(
    ("old", "new", "changes", "message"),
    [
        ("2025/26", "2024/25", None, "without plant_derate and accreditation_factor"),
        ("= 12500", "= 3700", None, "must include the 8,800.0 MW"),
        ("requirement_ucap_mw = 4900", "", None, "LI: give requirement_ucap_mw"),
        ("", "", "LI=-9000", "cannot leave"),
    ],
)
def test_bad_auctions_are_refused(old, new, changes, message):
    with pytest.raises(capcurve.InputError, match=message):
        capcurve.spot(tomllib.loads((EXAMPLES / "spot.toml").read_text().replace(old, new)), changes=changes or ())
