"""Fuse the network's estimates with the energy that a fleet draws, and with its own reports."""

import math
from typing import Self

from msgspec import Struct, field

from stream.messages import TICK_SECONDS
from stream.models.arrays import Singles
from stream.models.trcn.streaming import StreamingTrcn
from stream.snapshots import Snapshot, pack, unpack, unpack_into
from stream.state_of_charge import fleet_size
from stream.state_of_charge import virtual_battery as kalman
from stream.state_of_charge.offers import with_limits
from stream.state_of_charge.power import DischargeLine, Power
from stream.state_of_charge.reports import Reports
from stream.state_of_charge.size_change import SizeChange
from stream.state_of_charge.virtual_battery import BIAS, GAIN, SKEW, SOC, Battery

TICK_HOURS = TICK_SECONDS / 3600
BLOCK = 30  # ticks between updates; the network's errors hardly change within a minute
FASTEST = 3.0  # state of charge per hour; a tick that implies more is wrong
Z90 = 1.645  # deviations to each side of a 90% interval
UNFAMILIAR_ERROR = 0.03  # the network's deviation on counts unlike its training data
SOC_PER_OCTAVE = 0.06  # how far the network's estimate moves with the scale of the counts
LEAST_DEVIATION = 0.002  # reports cannot show an error smaller than this
CATCH_UP = 1 / 3  # of an error that the reports show is open to correction at each of them
JUMP_DOUBT = 0.5  # of the battery is forgotten when the state of charge jumps, as when devices join
UNSEEN_DRIFT = 0.2  # state of charge per hour; a fleet whose ticks are faulty may move so fast
KEPT_COSTS = 0.05  # of what is known of the size, when devices have joined or left
ODDEST_DEVICE = 5.0  # times larger or smaller than the usual; beyond it the capacity is wrong


class Totals(Struct):
    """Since the filter's last update."""

    ticks: int = 0
    kwh: float = 0.0
    discharged_kwh: float = 0.0


class Learnt(Struct):
    scale: float | None = None  # on the counts, once reports have given it
    fitted_at: float = -math.inf
    started: bool = False  # whether the filter has its first estimate
    settling: int = 0  # ticks until the network has forgotten an earlier scale
    power: Power = field(default_factory=Power)
    line: DischargeLine = field(default_factory=DischargeLine)
    battery: Battery | None = None
    totals: Totals = field(default_factory=Totals)
    reports: Reports = field(default_factory=Reports)
    size_change: SizeChange = field(default_factory=SizeChange)
    unseen: int = 0  # faulty ticks since the last sound one


class Fusion:
    """`soc` is the fused estimate, `reach` its distance to each bound of a 90% interval."""

    def __init__(self, model: StreamingTrcn, scale: float) -> None:
        self._model, self._first_scale = model, scale
        self.learnt, self._costs = Learnt(), fleet_size.new_costs()
        self._state = kalman.new_state(0.5, model.devices / scale)
        self._read_state()

    @property
    def battery(self) -> Battery | None:
        return self.learnt.battery if self.learnt.power.metered else None

    def limit_power(self, features: Singles, charging_kw: float, discharging_kw: float) -> None:
        """Give a battery that is newly fitted its limits, by the power of one device."""
        if battery := self.learnt.battery:
            size = self._model.devices / self.scale
            self.learnt.battery = with_limits(
                battery, features, self.scale, size, charging_kw, discharging_kw
            )

    @property
    def scale(self) -> float:
        return self.learnt.scale or self._first_scale

    def _read_state(self) -> None:
        """Copy out what each tick needs, which is slow to get from an array."""
        means: list[float] = self._state[-1, : SKEW + 1].tolist()
        self._soc, self._gain, self._drain, self._skew = means
        reports = self.learnt.reports
        variance = max(float(self._state[SOC, SOC]), 0) + reports.excess_variance
        self.reach = Z90 * math.sqrt(variance + LEAST_DEVIATION**2)
        if reports.doubted > 1:  # they may yet prove right
            self.reach += abs(reports.doubted_surprise)
        self._most_kw = FASTEST * kalman.DEVICE_KWH * self._model.devices / self.scale

    @property
    def soc(self) -> float:
        totals = self.learnt.totals
        drained = self._drain * TICK_HOURS * totals.ticks + self._skew * totals.discharged_kwh
        return self._soc + self._gain * totals.kwh - drained

    @property
    def extra_reach(self) -> float:
        """What any interval must allow for faulty ticks, and for devices that joined or left."""
        return self.learnt.size_change.reach + UNSEEN_DRIFT * TICK_HOURS * self.learnt.unseen

    def skip(self) -> None:
        """Pass over a faulty tick, which teaches nothing."""
        self.learnt.unseen += 1

    def _resume(self) -> None:
        """Allow for the energy that was not seen, while the network forgets the time before."""
        learnt = self.learnt
        drift = min(UNSEEN_DRIFT * TICK_HOURS * learnt.unseen, kalman.LEVEL_DOUBT)
        self._state[SOC, SOC] += drift**2
        learnt.settling = max(learnt.settling, min(learnt.unseen, self._model.receptive_field))
        learnt.size_change.resume(drift)
        learnt.unseen = 0
        self._read_state()

    def doubt_size(self) -> None:
        """Note that devices have just joined or left."""
        self.learnt.size_change.widen()
        self._costs *= KEPT_COSTS
        kalman.doubt_size(self._state, JUMP_DOUBT)
        self._state[BIAS, BIAS] += (SOC_PER_OCTAVE * JUMP_DOUBT) ** 2

    def push(self, drawn: tuple[float, float, float], soc: float, error: float) -> None:
        """Take in a tick: the arguments of `Power.take`, and the network's answer."""
        if self.learnt.unseen:
            self._resume()
        learnt, totals, most = self.learnt, self.learnt.totals, self._most_kw
        kw, discharging_kw = learnt.power.take(*drawn), learnt.power.discharging_kw
        totals.ticks += 1
        totals.kwh += (kw if -most < kw < most else math.copysign(most, kw)) * TICK_HOURS
        totals.discharged_kwh += (discharging_kw if discharging_kw < most else most) * TICK_HOURS
        if not learnt.started:
            learnt.started, learnt.totals = True, Totals()
            self._state[-1, SOC] = soc - self._state[-1, BIAS]
            self._read_state()
        elif totals.ticks >= BLOCK:
            self._update(soc, error)
            self._read_state()

    def _update(self, soc: float, error: float) -> None:
        learnt, totals = self.learnt, self.learnt.totals
        if not totals.ticks:
            return
        hours = totals.ticks * TICK_HOURS
        learnt.size_change.watch(
            hours,
            math.nan if learnt.settling else soc,
            self.soc - self._soc,
            is_reported=learnt.reports.believed > 0,
        )
        kalman.predict(self._state, hours, totals.kwh, totals.discharged_kwh, error)
        if not learnt.settling:
            kalman.update(self._state, kalman.BY_NETWORK, soc, error**2 * BLOCK / totals.ticks)
        learnt.settling, learnt.totals = max(learnt.settling - totals.ticks, 0), Totals()
        learnt.line.add(hours, totals.kwh, totals.discharged_kwh)
        line, was_sure = learnt.line.coefficients(), learnt.battery is not None
        learnt.battery = kalman.battery_of(self._state, line, was_sure)

    def report(self, ts: float, value: float, soc: float, error: float) -> bool:
        """Take in a new report, after its tick. Say whether it is believed."""
        self._update(soc, error)
        reports, state = self.learnt.reports, self._state
        surprise = value - float(state[-1, SOC])
        variance = float(state[SOC, SOC]) + reports.excess_variance
        if believed := reports.fits(surprise, variance):
            reports.doubted = 0
            kalman.doubt_level(state, CATCH_UP * math.sqrt(reports.excess_variance))
        elif believed := reports.overturns(surprise):
            kalman.doubt_level(state, max(kalman.LEVEL_DOUBT, abs(surprise)))
            if reports.believed:
                kalman.doubt_size(state, JUMP_DOUBT)
        if believed:
            kalman.update(state, kalman.BY_REPORT, value, reports.noise**2)
            reports.believe(ts, surprise, value - float(state[-1, SOC]))
        self._read_state()
        return believed

    def refit_size(self, ts: float, recent: Singles) -> None:
        """Fit the scale of the counts to the fused estimate, given the latest features."""
        learnt, before, state = self.learnt, self.scale, self._state
        learnt.scale = fleet_size.refit(
            self._costs, self._model, recent, before, self.soc, ts - learnt.fitted_at
        )
        learnt.fitted_at = ts
        if octaves := abs(math.log2(learnt.scale / before)):
            learnt.settling = self._model.receptive_field
            devices = self._model.devices / learnt.scale
            gain = float(state[-1, GAIN]) * kalman.DEVICE_KWH * devices
            if octaves > 1 or not 1 / ODDEST_DEVICE < gain < ODDEST_DEVICE:  # another fleet
                state[:], learnt.battery = kalman.new_state(self.soc, devices), None
                kalman.update(state, kalman.BY_REPORT, self.soc, learnt.reports.noise**2)
            else:
                kalman.doubt_size(state, octaves)
            state[BIAS, BIAS] += (SOC_PER_OCTAVE * octaves) ** 2
            self._read_state()

    def after_silence(self) -> "Fusion":
        """Return a copy that knows the fleet's size and battery, but not its state of charge."""
        copy = Fusion(self._model, self._first_scale).restore(self.snapshot(""), "")
        copy.learnt = Learnt(self.learnt.scale, reports=Reports(noise=self.learnt.reports.noise))
        kalman.doubt_level(copy._state, kalman.LEVEL_DOUBT)
        copy._state[SOC, SOC] += kalman.LEVEL_DOUBT**2
        copy._read_state()
        return copy

    def snapshot(self, prefix: str) -> Snapshot:
        return {
            f"{prefix}learnt": pack(self.learnt),
            f"{prefix}filter": self._state.tobytes(),
            f"{prefix}size costs": self._costs.tobytes(),
        }

    def restore(self, snapshot: Snapshot, prefix: str) -> Self:
        if f"{prefix}learnt" in snapshot:  # format 1 has none
            self.learnt = unpack(snapshot[f"{prefix}learnt"], Learnt)
            unpack_into(self._state, snapshot[f"{prefix}filter"])
            unpack_into(self._costs, snapshot[f"{prefix}size costs"])
            self._read_state()
        return self
