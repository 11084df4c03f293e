"""The settings of the published methods, one module a paper. The defaults are the papers' own values."""

from typing import Literal

from tlsviewer.model.settings.published.kuzelka2020 import Kuzelka2020 as Kuzelka2020
from tlsviewer.model.settings.published.olofsson2014 import Olofsson2014 as Olofsson2014
from tlsviewer.model.settings.published.pitkanen2019 import Pitkanen2019 as Pitkanen2019
from tlsviewer.model.settings.published.popovas2017 import Popovas2017 as Popovas2017
from tlsviewer.model.settings.published.ritter2017 import Ritter2017 as Ritter2017

Paper = Literal["olofsson2014", "popovas2017", "ritter2017", "kuzelka2020", "pitkanen2019"]

# A paper is not offered for a stage that it leaves to the default method.
PaperTerrain = Literal["olofsson2014", "popovas2017", "ritter2017", "pitkanen2019"]
PaperDetector = Literal["olofsson2014", "ritter2017", "kuzelka2020", "pitkanen2019"]
PaperCrowns = Literal["olofsson2014", "popovas2017", "kuzelka2020", "pitkanen2019"]
