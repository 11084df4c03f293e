"""A diameter correction's evidence in words, for the terminal and the window."""

import numpy as np

from tlsviewer.analysis.correction_fit import CorrectionFit
from tlsviewer.export.comparison import Worded


def errors_table(fit: CorrectionFit) -> Worded:
    rows = []
    for title, dbh in (("As scanned", fit.scanned), ("Corrected, cross-validated", fit.validated)):
        errors = 100 * (dbh - fit.taped)
        rows.append((title, str(len(errors)), f"{errors.mean():+.2f}", f"{np.sqrt(np.mean(errors**2)):.2f}"))
    return Worded(("DBH less tape, cm", "Links", "Bias", "RMSE"), rows)


def fit_sentences(fit: CorrectionFit, numbers: np.ndarray, typed: int) -> list[str]:
    correction = fit.correction
    shape = "on a line between them, and constant beyond" if correction.slope else "as the links bear out no slope"
    sentences = [f"The correction is {correction.rule}, {shape}."]
    if not fit.helps:
        sentences.append("It does not lower the error, so these diameters are better left as they are.")
    if fit.outliers.any():
        sentences.append(
            "Too far off to have a say in the fit, but counted in the errors: "
            f"tree{'s' * int(fit.outliers.sum() > 1)} {', '.join(map(str, sorted(numbers[fit.outliers])))}."
        )
    if typed:
        sentences.append(
            f"Linked trees whose DBH was typed, and so says nothing of the scanner, are left out: {typed}."
        )
    return sentences
