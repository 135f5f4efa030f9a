"""Faulty ticks, and devices that join or leave."""

from datetime import timedelta
from functools import cache, partial

import numpy as np
import pytest
from msgspec.structs import replace

from stream.daemon.state.chain import Chain
from stream.daemon.state.entry import Bookmark, Entry
from stream.daemon.web.fleet_metrics import fleet_metrics
from stream.lab.simulators.feeds import to_ticks, with_reports
from stream.lab.simulators.fleet import TICKS_PER_HOUR as HOUR
from stream.lab.simulators.fleet import Fleet, FleetSpec
from stream.output import Output
from stream.settings import FleetSettings
from stream.state_of_charge.estimator import Estimator, push_together
from tests.fleets import frozen, replayed, shipped, ticks, together, with_power
from tests.state_of_charge.test_fusion import swings

START, STOP = 2 * HOUR + 200, 3 * HOUR
FAULTS = {
    "The ticks are frozen": frozen,
    "`charge_requests` is frozen": partial(frozen, field=0),
    "`charging` is frozen": partial(frozen, field=6),
    "`power_kw` is frozen": partial(frozen, field=10),
    "Earlier ticks": partial(replayed, back=HOUR),
    "contradict `power_kw`": partial(with_power, factor=0.4),
}


@cache
def sound():
    """Return four hours of a fleet that follows a regulation signal."""
    rng, spec = np.random.default_rng(7), FleetSpec(500, 0)
    reference = swings(spec, 4) + 40 * np.sin(np.arange(4 * HOUR) / 20)
    return with_reports(rng, to_ticks("north", 0, Fleet(spec, rng).run(reference)))


def fault_alerts(out):
    return [alert for alert in out.alerts if alert.kind == "bad_ticks"]


@pytest.mark.parametrize("cause", FAULTS)
def test_faulty_ticks_are_degraded_raise_one_alert_and_teach_nothing(cause):
    out = together(FAULTS[cause](sound(), START, STOP))
    before, during = out.estimates[START - 1], out.estimates[START + 120 : STOP]
    assert {(e.quality, e.valid_until - e.ts, e.min_kw) for e in during} == {
        ("degraded", timedelta(), None)
    }
    ((_, baseline),) = {(e.soc, e.baseline_kw) for e in during}
    assert baseline == pytest.approx(before.baseline_kw, rel=0.03)
    firing, resolved = fault_alerts(out)
    assert (cause in firing.message, resolved.id, resolved.state) == (True, firing.id, "resolved")
    pairs = list(zip(out.estimates, sound(), strict=True))[START:]
    assert np.mean([e.low <= tick.soc <= e.high for e, tick in pairs]) > 0.9
    assert {e.quality for e in out.estimates[STOP + HOUR // 6 :]} == {"good"}
    assert out.estimates[-1].soc == pytest.approx(sound()[-1].soc, abs=0.01)


def test_packets_that_start_and_never_end_are_a_fault():
    feed = [replace(t, inputs=(*t.inputs[:4], 0.0, *t.inputs[5:])) for t in sound()[:600]]
    (alert,) = fault_alerts(together(sound()[:300] + feed[300:]))
    assert "contradict the packets" in alert.message


def test_a_coordinator_that_hangs_at_zero_is_frozen():
    zeros = [replace(t, inputs=(0.0,) * 10, power_kw=0.0) for t in sound()[300:600]]
    assert {e.quality for e in together(sound()[:300] + zeros).estimates[330:]} == {"degraded"}


@pytest.mark.parametrize("heaters", [30, 500])
@pytest.mark.parametrize("kw", [0.0, 1e6])
def test_a_fleet_that_is_quiet_because_it_is_full_or_refused_is_sound(heaters, kw):
    fleet = Fleet(FleetSpec(heaters, 0, lost_decisions=0.2), np.random.default_rng(0))
    assert not fault_alerts(together(to_ticks("north", 0, fleet.run(np.full(3 * HOUR, kw)))))


def test_a_large_fleet_whose_packets_start_and_end_in_bunches_is_sound():
    reference = np.tile(np.repeat([9000.0, 0.0], [100, 170]), 3)
    fleet = Fleet(FleetSpec(8000, 0, start_soc=0.35), np.random.default_rng(0))
    assert not fault_alerts(together(to_ticks("north", 0, fleet.run(reference))))


def test_a_meter_that_is_read_once_a_minute_or_is_wild_once_is_no_fault():
    feed = ticks(HOUR, heaters=500, batteries=0)
    slow = [replace(tick, power_kw=feed[i // 30 * 30].power_kw) for i, tick in enumerate(feed)]
    assert not fault_alerts(together(slow)) + fault_alerts(together(with_power(feed, 900, 901, 99)))


def test_a_meter_whose_unit_has_changed_is_no_lasting_trap():
    out = together(with_power(sound(), HOUR, 4 * HOUR, 1000))
    assert [alert.state for alert in fault_alerts(out)] == ["firing", "resolved"]
    assert out.estimates[-1].quality == "good"


def test_a_replay_is_known_after_a_silence():
    again = [replace(tick, ts=tick.ts + 7200) for tick in sound()[:600]]
    assert {e.quality for e in together(sound()[:600] + again).estimates[-400:]} == {"degraded"}


def test_batches_restarts_and_doubles_change_nothing_about_a_fault():
    feed = replayed(frozen(sound()[:1500], 300, 500), 900, 1200, back=200)
    feed.insert(400, feed[390])
    estimator, out = Estimator("north", FleetSettings(), shipped()), Output()
    for first in range(0, len(feed), 7):
        estimator = Estimator.restore("north", FleetSettings(), shipped(), estimator.snapshot())
        push_together([(estimator, tick) for tick in feed[first : first + 7]], out)
    assert (out, out.estimates[400]) == (together(feed), out.estimates[390])
    assert len(fault_alerts(out)) == 4


def test_an_estimate_is_valid_for_30_seconds_once_it_is_warm():
    first, *_, last = together(sound()[:200]).estimates
    assert [(e.valid_until - e.ts).total_seconds() for e in (first, last)] == [0, 30]


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("change", ["join", "leave"])
def test_the_interval_widens_when_many_devices_join_or_leave(change, reports):
    rng, spec = np.random.default_rng(3), FleetSpec(900, 0)
    rows = (fleet := Fleet(spec, rng)).run(swings(spec, 2))
    fleet.leave(1 / 3) if change == "leave" else fleet.join(Fleet(spec, rng))
    feed = to_ticks("north", 0, np.r_[rows, fleet.run(np.full(HOUR // 2, spec.holding_kw))])
    out = together(with_reports(rng, feed)) if reports else together(feed, devices=900)
    pairs = list(zip(out.estimates, feed, strict=True))[2 * HOUR :]
    assert np.mean([e.low <= tick.soc <= e.high for e, tick in pairs]) > 0.8
    before, after = (e.high - e.low for e in out.estimates[2 * HOUR - 1 :: 150][:2])
    assert after > before + 0.1


def test_a_fleets_metrics_are_left_out_once_they_are_not_current():
    def scraped(feed, seconds):
        estimator = Estimator("north", FleetSettings(), shipped())
        push_together([(estimator, tick) for tick in feed], Output())
        entry = Entry(estimator, 0, Chain("north"), Bookmark(seen=feed[-1].ts))
        families = fleet_metrics([("north", entry)], feed[-1].ts + seconds)
        return {
            sample.labels.get("quality", sample.name.removeprefix("gridsieve_")): sample.value
            for family in families
            for sample in family.samples
        }

    fresh, last = scraped(sound(), 2), together(sound()).estimates[-1]
    assert (fresh["good"], fresh["state_of_charge_low_ratio"]) == (1, last.low)
    assert (fresh["fleet_max_kw"], len(fresh)) == (last.max_kw, 14)
    assert scraped(sound(), 44) == {"fleet_age_seconds": 44}
    hung = scraped(frozen(sound(), START, 4 * HOUR), 2)
    assert {name: value for name, value in hung.items() if value} == {
        "fleet_age_seconds": 2,
        "degraded": 1,
    }
