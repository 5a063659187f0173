"""Measuring a calibration."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from ...dsp.estimation.preprocessing import covariance
from ...dsp.flags import Flag, flag_names
from ...dsp.frontend.calibration import ECHO_ALLOWANCE_DEG, GainFit, fit_gains
from ...formats.calibration import CalibrationFile, Channel
from ...formats.files import replace_file
from ...runtime import BadInput, Block, Covariances, Stream

log = logging.getLogger("doaflow")

ELEVATION_ALONE = "--elevation places a transmitter, so give its --azimuth too; with a splitter, give neither"
_WORST_PHASE_DEG = 1.0
_WORST_MISFIT = 0.05
_WORST_DRIFT_DEG = 5.0
_STANDING_STILL = 4.0  # A carrier off the centre fills two dimensions of the moments equally.
_SPOILT = Flag.CLIPPED.value | Flag.NON_FINITE.value | Flag.DEAD_CHANNEL.value


class CalibrationSink(Block[Covariances, None]):
    """Measure the gain and phase of each receiver channel on one signal, and save them for the Calibration block."""

    path: Path = Field(description="The file to write. It is written only if the measurement is good enough.")
    azimuth: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="The azimuth of the transmitter, in degrees. Leave it out if a splitter feeds the signal to all "
        "channels.",
    )
    elevation: float = Field(0.0, ge=-90, le=90, description="The elevation of the transmitter, in degrees.")
    allowance: float | None = Field(
        None,
        ge=0,
        le=90,
        description="The rms phase error, in degrees, to allow for what the measurement cannot see. With a "
        "transmitter the default is 10, which an echo 12 dB down causes. With a splitter it is 0.",
    )

    _sum: Any = 0.0
    _early: Any = 0.0  # The sum when it had between a quarter and a half of its snapshots
    _marked: tuple[Any, float] = (0.0, 0.0)
    _snapshots: float = 0.0
    _spoilt: int = 0

    def start(self, stream: Stream) -> Stream:
        if self.azimuth is None and self.elevation:
            raise BadInput(ELEVATION_ALONE)
        if self.azimuth is not None and stream.geometry.kind == "grid":
            raise BadInput("a grid has no angles; calibrate it from a splitter")
        if not self.path.absolute().parent.is_dir():
            raise BadInput(f"cannot write {self.path}: its folder does not exist")
        if self._snapshots and stream.frequency != self.stream.frequency:
            raise BadInput("the frequency changed during the capture; calibrate at one frequency")
        return stream

    def work(self, batch: Covariances) -> None:
        for flags, snapshots, moments in zip(batch.windows["flags"].tolist(), batch.independent, batch.moments):
            self._spoilt |= flags & _SPOILT
            if not flags & _SPOILT:
                self._sum, self._snapshots = self._sum + snapshots * moments, self._snapshots + snapshots
                if self._snapshots >= 2 * self._marked[1]:
                    self._early, self._marked = self._marked[0], (self._sum, self._snapshots)

    def close(self) -> None:
        if self.link.run and (self.link.run.error or not self.link.run.opened):
            return
        if not self._snapshots:
            why = f"every window was {' or '.join(flag_names(self._spoilt))}" if self._spoilt else "no samples came"
            raise BadInput(f"nothing to calibrate on: {why}; check the gain and the cables")
        fit = self._fit(self._sum)
        self._refuse_if_poor(fit)
        stream = self.stream
        strongest, next_strongest = np.linalg.eigvalsh(self._sum)[:-3:-1]
        if strongest > _STANDING_STILL * next_strongest and not stream.offset:
            log.warning(
                "the strongest signal stands still at the centre frequency, as the receiver's DC spike does; "
                "if it is that, calibrate again with --offset at your source"
            )
        gains = np.ones(stream.channels, complex)
        gains[list(stream.element_channels)] = fit.gains
        figures = {
            "snapshots": float(self._snapshots),
            "lowest_snr_db": float(10 * np.log10(fit.snr.min())),
            "phase_error_deg": float(np.degrees(fit.phase_error)),
            "misfit": fit.misfit,
        }
        channels = [Channel(gain_db=20 * np.log10(abs(each)), phase_deg=np.angle(each, deg=True)) for each in gains]
        order = None if self.azimuth is None else stream.element_channels
        usual = 0.0 if self.azimuth is None else ECHO_ALLOWANCE_DEG
        allowance = usual if self.allowance is None else self.allowance
        uncertainty = float(np.hypot(figures["phase_error_deg"], allowance))
        stored = CalibrationFile(
            frequency_hz=stream.frequency, channels=channels, order=order, uncertainty_deg=uncertainty, fit=figures
        )
        replace_file(self.path, stored.model_dump_json(indent=2) + "\n")
        for number, each in enumerate(channels):
            log.info("channel %d: gain %+.2f dB, phase %+.2f degrees", number, each.gain_db, each.phase_deg)
        log.info(
            "wrote %s: lowest SNR %.1f dB, phases fitted to %.3f degrees, misfit %.2f%%",
            *(self.path, figures["lowest_snr_db"], figures["phase_error_deg"], 100 * fit.misfit),
        )
        log.info("the error bars will allow for a phase error of %.3g degrees rms in each channel", uncertainty)
        if self.allowance is None and allowance:
            log.info(
                "a calibration on the air cannot see the site's echoes, so that includes %g degrees for an echo 12 dB "
                "down; give --allowance if you know the site to be better or worse",
                allowance,
            )

    def _fit(self, moments: np.ndarray) -> GainFit:
        stream, array = self.stream, self.stream.geometry
        steering = np.ones(array.channels, complex)
        if self.azimuth is not None:
            if not stream.aperture.gives_angles:
                raise BadInput("the input states no frequency; give --frequency")
            steering = stream.aperture.steering(*np.radians([self.azimuth, self.elevation]))[0]
        return fit_gains(covariance(moments, 1), steering, self._snapshots)

    def _refuse_if_poor(self, fit: GainFit) -> None:
        if not (np.degrees(fit.phase_error) <= _WORST_PHASE_DEG and fit.snr.min() > 0.1):
            weakest = self.stream.element_channels[int(fit.snr.argmin())]
            raise BadInput(
                f"the capture is too weak to use: channel {weakest} has an SNR of "
                f"{10 * np.log10(fit.snr.min()):.0f} dB; raise the signal, record longer, or select its channel"
            )
        drift = 0.0
        if np.ndim(self._early):
            drift = abs(np.angle(self._fit(self._early).gains / self._fit(self._sum - self._early).gains)).max()
        if fit.misfit > _WORST_MISFIT or drift > max(np.radians(_WORST_DRIFT_DEG), 12 * fit.phase_error):
            raise BadInput(
                f"the capture is not one steady source (misfit {100 * fit.misfit:.0f}%, drift "
                f"{np.degrees(drift):.0f} degrees); silence other signals, and check that the receivers are locked"
            )
