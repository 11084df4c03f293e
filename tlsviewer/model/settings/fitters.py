"""The fitters on offer. The settings, the pipeline, the Refit menu and the fitters' sheet all read this table."""

from typing import NamedTuple


class FitterChoice(NamedTuple):
    title: str  # in the window
    place: str  # of its `Fitter` within `tlsviewer.pipeline`; it is named here so that reading settings stays quick


FITTER_CHOICES = {
    "default": FitterChoice("Circle", "default.fitter.CIRCLE"),
    "ellipse": FitterChoice("Ellipse", "default.fitter.ELLIPSE"),
    "tape": FitterChoice("Tape round the outline", "default.fitter.TAPE"),
    "olofsson2014": FitterChoice("RANSAC (Olofsson)", "published.olofsson2014.FITTER"),
    "popovas2017": FitterChoice("Random Hough (Popovas)", "published.popovas2017.FITTER"),
    "ritter2017": FitterChoice("M-estimator (Ritter)", "published.ritter2017.FITTER"),
    "kuzelka2020": FitterChoice("Trimmed squares (Kuželka)", "published.kuzelka2020.FITTER"),
    "kuzelka-ransac": FitterChoice("RANSAC (Kuželka)", "published.kuzelka2020.RANSAC_FITTER"),
    "kuzelka-hough": FitterChoice("Hough (Kuželka)", "published.kuzelka2020.HOUGH_FITTER"),
    "pitkanen2019": FitterChoice("Edge RANSAC (Pitkänen)", "published.pitkanen2019.FITTER"),
}
