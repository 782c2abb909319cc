import pandas as pd


def test_a_regressor_with_a_unit_is_a_number_and_a_size_is_a_category(read):
    frame = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=30), "y": 1.0})
    frame["heat"] = [f"{day} °C" for day in range(30)]
    frame["size"] = ["330 ml", "500 ml"] * 15
    known = read(frame, regressors=["heat", "size"]).regressors
    assert list(known.values[:, 0]) == list(range(30))
    assert list(known.values[:, 1]) == [0, 1] * 15
