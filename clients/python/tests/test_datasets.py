import numpy as np
import pandas as pd
import pytest
import tailrisk


def assert_same(got, expected):
    pd.testing.assert_frame_equal(got, expected, check_exact=True, check_freq=False, check_index_type=False)


def test_a_frame_comes_back_bit_for_bit(client, prices):
    prices.iloc[5, 1] = np.nan
    prices.columns = ["=A", "Société, 1", "7203"]
    assert_same(client.upload(prices).frame(), prices)
    undated = prices.reset_index(drop=True)
    assert_same(client.upload(undated).frame(), undated)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.tz_localize("Asia/Tokyo"),
        lambda frame: frame.to_period("D"),
        lambda frame: frame.iloc[::-1],
        lambda frame: frame.reset_index(),
        lambda frame: frame.set_axis(frame.index.date),
        lambda frame: frame.set_axis(frame.index.strftime("%Y-%m-%d")),
        lambda frame: frame.astype("Float64"),
    ],
)
def test_every_form_of_a_frame_keeps_its_dates(client, prices, change):
    assert_same(client.upload(change(prices)).frame(), prices)


def test_times_keep_their_moment(client, prices):
    bars = prices.set_axis(pd.date_range("2024-03-08 09:30", periods=len(prices), freq="5min", tz="America/New_York"))
    assert (client.upload(bars).frame().index == bars.index).all()


def test_a_file_a_series_and_a_long_table_are_read(client, prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    assert_same(client.upload(tmp_path / "prices.csv", name="file").frame(), prices)
    assert_same(client.upload(prices["A"]).frame(), prices[["A"]])
    long = pd.DataFrame({"x": np.random.default_rng(0).normal(size=200_000)})
    assert_same(client.upload(long).frame(), long)
    assert "file" in set(client.list("datasets")["name"])


def test_appends_and_corrections_keep_the_earlier_revision(client, prices):
    data = client.upload(prices[:-2])
    assert data.append(prices[-2:])["appended"] == 2
    mended = prices.iloc[[9], [0]] * 1.001
    with pytest.raises(tailrisk.Error) as refusal:
        data.append(prices.iloc[[9]] * 1.001)
    assert (refusal.value.code, refusal.value.status) == ("rows_conflict", 409)
    assert data.correct(mended)["changes"]["values_changed"] == 1
    data.remove(prices.index[3], "B")
    latest = client.dataset(data.id).frame()
    assert latest.iloc[9, 0] == mended.iloc[0, 0] and np.isnan(latest.iloc[3, 1])
    assert_same(data.frame(revision=1), prices)
    data.delete()
    with pytest.raises(tailrisk.Error, match="not_found"):
        data.frame()


def test_a_doubtful_value_warns_at_the_callers_line_and_is_refused_until_confirmed(client, prices):
    data = client.upload(prices[:-1])
    with pytest.warns(tailrisk.ServiceWarning, match="`A`") as raised:
        data.append(prices[-1:] * [0.5, 1, 1])
    assert (raised[0].message.code, raised[0].filename) == ("possible_split", __file__)
    with pytest.raises(tailrisk.Error, match="`A`"):
        data.forecast("A")
    data.confirm("A", prices.index[-1])
    assert data.forecast("A").loc[0.975, "var"] > 0.03
