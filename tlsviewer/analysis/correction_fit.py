"""Fitting a diameter correction to pairs of scanned and taped DBHs, and cross-validating it.

The fit starts from the median, or from Siegel's repeated medians for a line, and is refined with Tukey's
biweight. So a wrong link or a mistyped DBH gets no weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tlsviewer.analysis.diameter_correction import GREATEST_SLOPE, DiameterCorrection
from tlsviewer.errors import InputError

LEAST_LINKS = 8  # with fewer, the error after the correction is itself uncertain by over a quarter
# A slope needs this many links, whose middle 80 % span this much in m, and a lower cross-validated error.
SLOPE_LINKS, SLOPE_SPAN = 12, 0.1
# Of taped to scanned DBH. No scanner errs by more; inches taken for centimetres give 0.39, and girths 3.14.
LIKELY_RATIOS = (0.42, 1.6)
_BIWEIGHT = 4.685  # SDs beyond which a link has no weight; Tukey's constant for 95 % efficiency
_SD_PER_MAD = 1.4826
_LEAST_SD = 0.003  # m: a tape is read no better
_CAPPED_SDS = 3.0  # an error counts as at most this much when the offset and the line are compared
_ROUNDS = 4
_FOLDS, _INNER_FOLDS = 25, 10  # up to so many links, each is left out alone
_MOST_FOR_MEDIANS = 120  # links; the repeated medians take time with their square

Fit = Callable[[np.ndarray, np.ndarray], DiameterCorrection]


@dataclass(frozen=True, eq=False)
class CorrectionFit:
    """A correction with its evidence. The arrays have one value a link, in metres."""

    correction: DiameterCorrection
    scanned: np.ndarray
    taped: np.ndarray
    validated: np.ndarray  # the corrected DBH, by a correction that was chosen and fitted without this link
    outliers: np.ndarray  # true where a link is so far off that it has no weight

    @property
    def helps(self) -> bool:
        return self.correction.rmse_after < self.correction.rmse_before


def fit_correction(scanned: np.ndarray, taped: np.ndarray, scan_sds: np.ndarray, field_list: str) -> CorrectionFit:
    """From each link's two DBHs and the scanned one's SD. Every link counts in the errors before and after."""
    if len(scanned) < LEAST_LINKS:
        raise InputError(
            f"Correcting diameters takes at least {LEAST_LINKS} linked trees with both a scanned and a taped DBH, "
            f"and {field_list} gives {len(scanned)}."
        )
    ratio = float(np.median(taped / scanned))
    if not LIKELY_RATIOS[0] <= ratio <= LIKELY_RATIOS[1]:
        raise InputError(
            f"The diameters of {field_list} are {ratio:.2f} times the scanned ones, which no scanner explains; "
            "check their unit, and that they are not girths."
        )
    correction, validated = _chosen(scanned, taped), _cross_validated(_chosen, scanned, taped, _FOLDS)
    errors = correction.corrected(scanned) - taped
    outliers = _weights(errors, _robust_sd(errors)) == 0
    correction = replace(
        correction,
        sd=max(_rms((validated - taped)[~outliers]), _LEAST_SD),
        scan_sd=float(np.median(np.nan_to_num(scan_sds))),
        rmse_before=_rms(scanned - taped),
        rmse_after=_rms(validated - taped),
        links=len(scanned),
        field_list=field_list,
    )
    return CorrectionFit(correction, scanned, taped, validated, outliers)


def _chosen(scanned: np.ndarray, taped: np.ndarray) -> DiameterCorrection:
    """The line where the links bear it out, and otherwise the offset."""
    if len(scanned) >= SLOPE_LINKS and np.ptp(np.percentile(scanned, (10, 90))) >= SLOPE_SPAN:
        flat, sloping = (_cross_validated(fit, scanned, taped, _INNER_FOLDS) - taped for fit in (_offset, _line))
        cap = _CAPPED_SDS * _robust_sd(flat)
        if _rms(np.clip(sloping, -cap, cap)) < _rms(np.clip(flat, -cap, cap)):
            return _line(scanned, taped)
    return _offset(scanned, taped)


def _cross_validated(fit: Fit, scanned: np.ndarray, taped: np.ndarray, folds: int) -> np.ndarray:
    # Dealt out by size, so that each fold holds thin and thick trees and the order of the links does not matter.
    fold = np.argsort(np.lexsort((taped, scanned))) % folds
    validated = np.empty(len(scanned))
    for left_out in (fold == number for number in np.unique(fold)):
        validated[left_out] = fit(scanned[~left_out], taped[~left_out]).corrected(scanned[left_out])
    return validated


def _offset(scanned: np.ndarray, taped: np.ndarray) -> DiameterCorrection:
    return _refined(scanned, taped - scanned, 0.0, is_line=False)


def _line(scanned: np.ndarray, taped: np.ndarray) -> DiameterCorrection:
    rows = np.argsort(scanned)[:: len(scanned) // _MOST_FOR_MEDIANS + 1]
    x, y = scanned[rows], (taped - scanned)[rows]
    apart = x[:, None] - x
    slopes = np.divide(y[:, None] - y, apart, out=np.zeros_like(apart), where=apart != 0)
    return _refined(scanned, taped - scanned, float(np.median(np.median(slopes, axis=1))), is_line=True)


def _refined(scanned: np.ndarray, lack: np.ndarray, slope: float, is_line: bool) -> DiameterCorrection:
    offset = float(np.median(lack - slope * scanned))
    sd = _robust_sd(lack - offset - slope * scanned)
    for _ in range(_ROUNDS):
        weights = _weights(lack - offset - slope * scanned, sd)
        weights /= weights.sum()
        centred = scanned - weights @ scanned
        if is_line and (spread := weights @ centred**2) > 0:
            slope = float(np.clip(weights @ (centred * lack) / spread, -GREATEST_SLOPE, GREATEST_SLOPE))
        offset = float(weights @ (lack - slope * scanned))
    used = scanned[weights > 0]
    return DiameterCorrection(offset, slope, float(used.min()), float(used.max()))


def _weights(errors: np.ndarray, sd: float) -> np.ndarray:
    return np.maximum(1 - (errors / (_BIWEIGHT * sd)) ** 2, 0) ** 2


def _robust_sd(errors: np.ndarray) -> float:
    return max(_SD_PER_MAD * float(np.median(np.abs(errors))), _LEAST_SD)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))
