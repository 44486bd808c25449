"""The methanol column of Wood and Berry (1973), Terminal composition control of a binary distillation column."""

from loopwright import blocks as b
from loopwright import tuning

G = [  # from reflux and steam in lb/min to the top and bottom composition in % methanol; time in min
    [tuning.Model(12.8, 16.7, 1), tuning.Model(-18.9, 21, 3)],
    [tuning.Model(6.6, 10.9, 7), tuning.Model(-19.4, 14.4, 3)],
]
GAINS = [[g.k for g in row] for row in G]
TAU_C = 4.0

column = b.TransferMatrix([[b.FOPTD(**g) for g in row] for row in G], outputs=["top", "bottom"])
top, bottom = (tuning.simc(**G[i][i], tau_c=TAU_C) for i in range(2))
