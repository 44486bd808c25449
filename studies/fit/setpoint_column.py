"""Find a loop's setpoint among the columns of a trend."""

import re

import numpy as np

from loopwright.data import Trend

from .feedback import held_at
from .problem import Series

_WORD = re.compile(
    r"(?<![a-z])(?:[wrl]?spt?|sv|setp(?:oin|n)?t?|set[ _.-]?(?:point|pt|value)|set|ref(?:erence)?|target|soll(?:wert)?"
    r"|consigne|consigna|b[öø]r(?:värde|verdi)|settpunkt)(?![a-z])|^[wr]$|уставка|задание|设定|設定",
    re.IGNORECASE,
)


def obvious_setpoint(trend: Trend, u_name: str, y_name: str) -> str | None:
    """The column that is named like a setpoint and lies nearest the output, unless it is far from it."""
    y, distances = Series(*trend.series(y_name)), {}
    for name in trend.columns:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
        if name not in (u_name, y_name) and (_WORD.search(words) or re.search(r"^[A-Z]sp$", name)):
            column = Series(*trend.series(name))
            if len(column.t):
                distances[name] = float(np.median(abs(held_at(column, y.t) - y.values)))
    near = [name for name, distance in distances.items() if distance < 3 * np.ptp(y.values)]
    return min(near, key=distances.__getitem__, default=None)
