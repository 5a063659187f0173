"""The error of each estimate, from the window's own moments, and whether that error can be believed."""

from typing import Literal, NamedTuple

import numpy as np

from ..detection.counting import WHITE
from ..detection.rank import detection_level, low_estimate
from ..estimation.likelihood import Model, fit_wavefronts, information, symbol_moments, wavefronts, whitened
from ..estimation.preprocessing import covariance
from ..flags import LOW_SNR, MODEL_MISMATCH, NOT_NONCIRCULAR, UNRESOLVED
from ..kernels.jit import dense, kernel
from ..kernels.linalg import add_scaled, adjoint, congruence, inverse, product, trace
from .flag_tests import RESOLVED, flag_false_echoes, flag_imprecise, flag_weak, is_circular, widen_flagged
from .misfit import channel_terms, error_powers, measure_misfit, suspect_channels, taper_gradient
from .sensitivity import error_terms, esprit_forms, esprit_sensitivity, likelihood_forms

Method = Literal["standard", "unitary", "likelihood"]

_GROSS_STEERING = 0.15  # Of the signal's power: 22 degrees rms of phase error on every channel.
_GROSS_LEFTOVER = 0.5  # Of the weakest source's power.


class Assessment(NamedTuple):
    """W windows of up to d sources. Errors are covariances between a source's R parameters."""

    error: np.ndarray  # W x d x R x R
    noise_error: np.ndarray  # The part that noise causes
    bound: np.ndarray  # The Cramér-Rao bound
    snr: np.ndarray  # W x d, for each sensor
    source_flags: np.ndarray  # W x d
    window_flags: np.ndarray  # W
    suspects: np.ndarray  # W x 2: elements to blame for a mismatch, or -1


class Setup(NamedTuple):
    """What is the same for all windows of a stream."""

    shape: np.ndarray
    unitary: bool
    refined: bool
    noise: np.ndarray  # As ESPRIT was given it
    colouring: np.ndarray  # The transposed inverse of the whitener
    diffuse: np.ndarray
    tolerance: float
    beam: np.ndarray


def make_setup(model: Model, shape: np.ndarray, method: Method, diffuse: np.ndarray, tolerance: float = 0.0) -> Setup:
    """`diffuse` is the M x M correlation of scattered echoes; `tolerance` a stated rms phase error."""
    noise, colouring = WHITE, model.whitener
    if len(model.whitener):
        colouring = dense(np.linalg.inv(model.whitener).T)
        noise = covariance(colouring.T @ colouring, 3 - model.width)
    beam = np.minimum(1 / model.positions.std(axis=0), 0.7)  # About half a beamwidth.
    return Setup(shape, method == "unitary", method == "likelihood", noise, colouring, diffuse, tolerance, beam)


def assess_windows(
    model: Model,
    setup: Setup,
    moments: np.ndarray,
    snapshots: np.ndarray,
    theta: np.ndarray,
    counts: np.ndarray,
    subarrays: np.ndarray,
) -> Assessment:
    """The errors and flags of the estimates `theta`, W x d x (R + 1)."""
    windows, most, modes = theta.shape[0], theta.shape[1], theta.shape[2] - 1
    error, noise_error, bound = np.zeros((3, windows, most, modes, modes))
    out = Assessment(
        error,
        noise_error,
        bound,
        np.zeros((windows, most)),
        np.zeros((windows, most), np.int64),
        np.zeros(windows, np.int64),
        np.full((windows, 2), -1),
    )
    counts, subarrays = dense(counts, np.int64), dense(subarrays, np.int64)
    assess_batch(model, setup, dense(moments), dense(snapshots), dense(theta), counts, subarrays, out)
    if most > 1 and (faint := out.source_flags == LOW_SNR).any():
        # A source that is not there absorbs misfit, which must still widen the bars of those that are.
        real = ~faint & (np.arange(most) < counts[:, None])
        rows = np.flatnonzero(faint.any(axis=1) & real.any(axis=1))
        slots = (~real[rows]).argsort(axis=1, kind="stable")
        chosen, left = (rows[:, None], slots), real[rows].sum(axis=1)
        again = assess_windows(model, setup, moments[rows], snapshots[rows], theta[chosen], left, subarrays[rows])
        wider = (np.einsum("wirr->wi", again.error - error[chosen]) > 0) & (again.source_flags == 0)
        error[chosen] = np.where(wider[..., None, None], again.error, error[chosen])
    return out


@kernel
def assess_batch(
    model: Model,
    setup: Setup,
    moments: np.ndarray,
    snapshots: np.ndarray,
    estimates: np.ndarray,
    counts: np.ndarray,
    subarrays: np.ndarray,
    out: Assessment,
) -> None:
    width, modes = model.width, estimates.shape[2] - 1
    per_source, coloured = modes + 2 - width, len(model.whitener) > 0
    for w in range(len(counts)):
        if not counts[w]:
            continue
        theta, window, length = _spread(estimates[w, : counts[w]].copy()), whitened(model, moments[w]), snapshots[w]
        fit = fit_wavefronts(model, theta, window)
        misfit = measure_misfit(fit, window, length, width, per_source)
        noise, symbols = misfit.noise, symbol_moments(fit, misfit.noise)
        inverted, definite = inverse(information(fit, symbols, width, per_source))
        fronts = wavefronts(model, theta)[0] if coloured else fit.fronts
        spare = len(window) - len(fronts)
        # Structure in the leftover acts as noise times noise that a longer window does not average out.
        structure = misfit.structure / max(spare * (spare + 1) - 2, 1)
        flags, error, noise_error = out.source_flags[w], out.error[w], out.noise_error[w]
        # With very few terms to show the noise, it can come out far too low by chance.
        terms = max(spare * length - len(inverted), 1.0)
        level = (detection_level(length * width / 2) - 1) / np.sqrt(low_estimate(terms / 2))
        weakest = flag_weak(fit, symbols, noise, level, width, flags, out.snr[w])
        flag_false_echoes(symbols, width, misfit.steering, spare - len(inverted), flags[: len(theta)])
        glint = product(inverted, taper_gradient(model, theta, fit)) if misfit.steering > 0 else misfit.step[:0]
        if not setup.refined:
            esprit = esprit_sensitivity(fronts, symbols, theta, setup.shape, subarrays[w], setup.unitary, setup.noise)

        for i in range(len(theta)):
            if setup.refined:
                forms = likelihood_forms(fit, inverted, i, modes, width)
                raw_forms = _transformed(forms, adjoint(model.whitener)) if coloured else forms
                distinct = definite
            else:
                raw_forms = esprit_forms(esprit, i, len(window) // 2)
                forms = _transformed(raw_forms, setup.colouring) if coloured else raw_forms
                distinct = esprit.strength[i] > level * noise * (1 if coloured else 2)
            if not ((distinct and fit.distinct) or flags[i]):
                flags[i] = UNRESOLVED
            linear, quadratic = error_terms(forms, fit.fronts, symbols)
            add_scaled(noise_error[i], noise / length if trace(linear) > 0 else 0.0, linear)
            add_scaled(noise_error[i], noise**2 / length, quadratic)
            add_scaled(error[i], 1.0, noise_error[i])
            add_scaled(error[i], structure, quadratic)
            if misfit.steering > 0 or setup.tolerance > 0:
                by_phase, by_echo = channel_terms(raw_forms, product(symbols, fronts), fronts, width, setup.diffuse)
                phase, echo = error_powers(fit, misfit.steering, width, setup.diffuse)
                add_scaled(error[i], setup.tolerance**2, by_phase)
                # The misfit does not say which of the two it is, so believe the worse.
                if phase * trace(by_phase) > echo * trace(by_echo):
                    add_scaled(error[i], phase, by_phase)
                else:
                    add_scaled(error[i], echo, by_echo)
            for r in range(modes):
                a = i * per_source + r
                if len(glint):
                    error[i, r, r] = max(error[i, r, r], glint[a, 0] ** 2)
                if misfit.step[a, 0] ** 2 > RESOLVED**2 * error[i, r, r]:
                    error[i, r, r] += misfit.step[a, 0] ** 2  # The likelihood peaks somewhere else.
                for s in range(modes):
                    out.bound[w, i, r, s] = inverted[a, a - r + s] * noise / length if definite else np.nan

        flag_imprecise(theta, noise_error, setup.beam, flags)
        for i in range(len(theta)):
            if flags[i] == UNRESOLVED:  # A nearly singular fit gives such sources huge powers that cancel.
                out.snr[w, i] = min(out.snr[w, i], trace(fit.inside) / (noise * len(window)))
        widen_flagged(flags, setup.beam, error)
        widen_flagged(flags, setup.beam, noise_error)
        if width == 1 and is_circular(fit, misfit, symbols, window, length):
            out.window_flags[w] = NOT_NONCIRCULAR
        elif misfit.steering > _GROSS_STEERING / (1 - _GROSS_STEERING):
            out.window_flags[w] = MODEL_MISMATCH
            out.suspects[w, 0], out.suspects[w, 1] = suspect_channels(misfit.deviation)
        elif misfit.structure > width * (_GROSS_LEFTOVER * weakest) ** 2:
            out.window_flags[w] = MODEL_MISMATCH


@kernel
def _spread(theta: np.ndarray) -> np.ndarray:
    """Move estimates that coincide just apart, so that the other sources can still be judged."""
    for i in range(len(theta)):
        for j in range(i):
            distance = 0.0
            for r in range(theta.shape[1] - 1):
                distance += abs(theta[i, r] - theta[j, r])
            if distance < 1e-6:
                theta[i, 0] += 1e-4 * i
    return theta


@kernel
def _transformed(forms: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    out = np.zeros(forms.shape)
    for r in range(len(forms)):
        add_scaled(out[r], 1.0, congruence(matrix, forms[r]))
    return out
