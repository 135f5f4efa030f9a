import pandas as pd


def test_a_simulated_fleet_reports_and_is_published_as_a_battery(gridsieve, tmp_path):
    ticks, plain, battery = (tmp_path / f"{name}.csv" for name in ("ticks", "plain", "battery"))
    reference = tmp_path / "reference.csv"
    reference.write_text("reference_kw\n" + "300\n" * 1800 + "1100\n" * 1800)
    flags = "--heaters", 1500, "--batteries", 0, "--hours", 3, "--reference", reference
    gridsieve("simulate", "fleet", *flags, "--report-every", 300, "-o", ticks)
    gridsieve("soc", ticks, "-o", plain)
    gridsieve("soc", ticks, "--battery", "-o", battery)
    ticks, plain, battery = map(pd.read_csv, (ticks, plain, battery))
    assert ticks["soc_reported"].count() == 36
    assert abs(plain["soc"] - ticks["soc"])[3600:].max() < 0.015
    pd.testing.assert_frame_equal(battery.iloc[:, :6], plain)
    assert list(battery)[6:] == ["capacity_kwh", "baseline_kw", "room_up_kwh", "room_down_kwh"]
    assert battery.iloc[0, 6:].isna().all()
    assert battery.iloc[-1, 6:].gt(0).all()
    gridsieve("soc", tmp_path / "ticks.csv", "--offers", "-o", tmp_path / "offers.csv")
    offers = pd.read_csv(tmp_path / "offers.csv")
    assert list(offers)[6:] == ["min_kw", "max_kw"]
    assert offers["min_kw"].iloc[-1] < battery["baseline_kw"].iloc[-1] < offers["max_kw"].iloc[-1]


def test_reports_in_percent_and_a_battery_that_was_not_learnt_are_named(gridsieve, tmp_path):
    gridsieve("simulate", "fleet", "--hours", 0.1, "-o", path := tmp_path / "ticks.csv")
    pd.read_csv(path).assign(soc_reported=55).to_csv(path, index=False)
    said = gridsieve("soc", path, "--battery", "-o", tmp_path / "out.csv").err
    assert "Ignored 180 of 180 reports" in said
    assert "The battery columns are empty" in said


def test_frozen_ticks_are_named(gridsieve, tmp_path):
    gridsieve("simulate", "fleet", "--hours", 0.2, "-o", path := tmp_path / "ticks.csv")
    ticks = pd.read_csv(path)
    ticks.loc[200:, "charge_requests"] = 5
    ticks.to_csv(path, index=False)
    assert "`charge_requests` is frozen" in gridsieve("soc", path, "-o", tmp_path / "out.csv").err


def test_training_takes_truth_that_comes_once_a_minute(gridsieve, tmp_path):
    path, out, model = (tmp_path / name for name in ("ticks.csv", "out.csv", "model"))
    gridsieve("simulate", "fleet", "--heaters", 1000, "--batteries", 0, "--hours", 4, "-o", path)
    ticks = pd.read_csv(path)
    ticks.assign(soc=ticks["soc"][::30]).to_csv(path, index=False)
    gridsieve("train", "soc", path, "--steps", 10, "-o", model)
    gridsieve("soc", path, "--model", model, "-o", out)
    found = pd.read_csv(out)[1800:]
    gridsieve("soc", path, "-o", out)
    after, before = (abs(x["soc"] - ticks["soc"]).mean() for x in (found, pd.read_csv(out)[1800:]))
    assert after < before / 2
    assert (found["high"] - found["low"]).mean() < 0.1  # a tuned model knows its fleet's size
