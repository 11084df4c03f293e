"""The settings of the published methods, one module a paper. The defaults are the papers' own values."""

from typing import Literal

from tlsviewer.model.settings.published.kuzelka2020 import Kuzelka2020 as Kuzelka2020
from tlsviewer.model.settings.published.olofsson2014 import Olofsson2014 as Olofsson2014
from tlsviewer.model.settings.published.pitkanen2019 import Pitkanen2019 as Pitkanen2019
from tlsviewer.model.settings.published.popovas2017 import Popovas2017 as Popovas2017
from tlsviewer.model.settings.published.ritter2017 import Ritter2017 as Ritter2017

Paper = Literal["olofsson2014", "popovas2017", "ritter2017", "kuzelka2020", "pitkanen2019"]

MADE_FOR = {
    "olofsson2014": "one unthinned tripod scan of conifers of 10 to 60 cm",
    "popovas2017": "several scans of clear, upright stems",
    "ritter2017": "whole stands with bare stems from 4 to 7.5 m, over dense regeneration",
    "kuzelka2020": "drone scans of mature stands whose stems stand over 2 m apart",
    "pitkanen2019": "several tripod scans, also in wind, when diameters matter most",
}

# A paper is not offered for a stage that it leaves to the default method.
PaperTerrain = Literal["olofsson2014", "popovas2017", "ritter2017", "pitkanen2019"]
PaperDetector = Literal["olofsson2014", "ritter2017", "kuzelka2020", "pitkanen2019"]
PaperCrowns = Literal["olofsson2014", "popovas2017", "kuzelka2020", "pitkanen2019"]
