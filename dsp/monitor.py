"""The error of each estimate, from the window's own moments, and whether that error can be believed."""

from typing import Literal, NamedTuple

import numpy as np

from .counting import WHITE
from .flags import LOW_SNR, MODEL_MISMATCH, NOT_NONCIRCULAR, UNRESOLVED
from .jit import ONE, dense, kernel, loop
from .likelihood import Fit, Model, fit_wavefronts, information, symbol_moments, wavefronts, whitened
from .linalg import add_scaled, adjoint, congruence, inner, inverse, product, trace
from .misfit import (
    Misfit,
    channel_terms,
    error_powers,
    measure_misfit,
    quadrature_excess,
    suspect_channels,
    taper_gradient,
)
from .preprocess import covariance
from .rank import detection_level, low_estimate
from .sensitivity import error_terms, esprit_forms, esprit_sensitivity, likelihood_forms

Method = Literal["standard", "unitary", "likelihood"]

_GROSS_STEERING = 0.15  # Of the signal's power: 22 degrees rms of phase error on every channel.
_GROSS_LEFTOVER = 0.5  # Of the weakest source's power.
_GROSS_QUADRATURE = 0.003  # Of a source's power: 0.03 cycles of drift a window.
_RESOLVED = 4.0  # Standard deviations between two sources.
_ANYWHERE = np.pi**2 / 3  # The variance of an angle about which nothing is known.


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
        weakest = _flag_weak(fit, symbols, noise, level, width, flags, out.snr[w])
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
                if misfit.step[a, 0] ** 2 > _RESOLVED**2 * error[i, r, r]:
                    error[i, r, r] += misfit.step[a, 0] ** 2  # The likelihood peaks somewhere else.
                for s in range(modes):
                    out.bound[w, i, r, s] = inverted[a, a - r + s] * noise / length if definite else np.nan

        _flag_imprecise(theta, noise_error, setup.beam, flags)
        for i in range(len(theta)):
            if flags[i] == UNRESOLVED:  # A nearly singular fit gives such sources huge powers that cancel.
                out.snr[w, i] = min(out.snr[w, i], trace(fit.inside) / (noise * len(window)))
        _widen_flagged(flags, setup.beam, error)
        _widen_flagged(flags, setup.beam, noise_error)
        if width == 1 and _is_circular(fit, misfit, symbols, window, length):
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


@loop
def _flag_weak(
    fit: Fit, symbols: np.ndarray, noise: float, level: float, width: int, flags: np.ndarray, snr: np.ndarray
) -> float:
    """Flag what noise alone could have put in a source's beam. Returns the weakest power that is left."""
    weakest = trace(fit.inside) / len(fit.inside)
    for i in range(len(symbols) // width):
        rows = slice(i * width, (i + 1) * width)
        power = 0.0
        for c in range(rows.start, rows.stop):
            power += symbols[c, c]
        snr[i] = power / (2 * noise)
        received = power * inner(fit.fronts[rows], fit.fronts[rows]) / width**2
        if not received > level * noise:
            flags[i] = LOW_SNR
        elif not power > level * noise * inner(fit.unmix[rows], fit.unmix[rows]):
            flags[i] = UNRESOLVED
        else:
            weakest = min(weakest, received)
    return weakest


@loop
def _flag_imprecise(theta: np.ndarray, error: np.ndarray, beam: np.ndarray, flags: np.ndarray) -> None:
    """The expansion is linear: it fails once an error nears the beamwidth, or the next source."""
    for i in range(len(theta)):
        for j in range(i):
            distance = 0.0
            for r in range(error.shape[1]):
                distance += (2 * np.sin((theta[i, r] - theta[j, r]) / 2)) ** 2 / (error[i, r, r] + error[j, r, r])
            if not distance > _RESOLVED**2 and not (flags[i] | flags[j]) & LOW_SNR:
                flags[i] = flags[j] = UNRESOLVED
    for i in range(len(theta)):
        for r in range(error.shape[1]):
            if not flags[i] and not 0 <= error[i, r, r] < (beam[r] / 2) ** 2:
                flags[i] = LOW_SNR


@loop
def _widen_flagged(flags: np.ndarray, beam: np.ndarray, error: np.ndarray) -> None:
    """Where the theory fails its number means nothing, and a small one would mislead."""
    for i in range(len(error)):
        for r in range(error.shape[1]):
            if flags[i] or not error[i, r, r] < _ANYWHERE:
                for s in range(error.shape[1]):
                    if s != r:
                        error[i, r, s] = error[i, s, r] = 0.0
                bounded = flags[i] == UNRESOLVED and error[i, r, r] < _ANYWHERE
                error[i, r, r] = max(error[i, r, r], beam[r] ** 2) if bounded else _ANYWHERE


@kernel
def _is_circular(fit: Fit, misfit: Misfit, symbols: np.ndarray, moments: np.ndarray, snapshots: float) -> bool:
    """Whether some source has power off its line, or the window as a whole is circular and fits badly."""
    per_source, count = len(fit.slopes) // len(symbols), len(symbols)
    for i in range(count):
        row = (i + 1) * per_source - 1  # The slope of the rotation phase is the quadrature direction.
        norm = inner(fit.fronts[i : i + 1], fit.fronts[i : i + 1])
        if quadrature_excess(fit, misfit, row, snapshots) > _GROSS_QUADRATURE * max(symbols[i, i], 0.0) * norm:
            return True
        if inner(fit.slopes[row : row + 1], fit.slopes[row : row + 1]) < 1e-3 * norm:
            return True  # One circular source, fitted as two at right angles.
    if misfit.structure < (0.1 * trace(fit.inside) / count) ** 2:
        return False
    cov = covariance(moments, ONE)
    pseudo = 2 * inner(moments, moments) - inner(cov, cov)  # ‖C‖², as ‖S‖² is the mean of ‖R‖² and ‖C‖².
    return pseudo < 0.25 * (inner(cov, cov) - trace(cov) ** 2 / len(cov))
