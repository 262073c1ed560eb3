"""Draw the README's picture, after `make demo`: python docs/images/cnbss.py demo/fit.nc"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bayescreen as bs
from bayescreen.natural_history.report import plot_ridge

fit = bs.load(sys.argv[1])
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
plot_ridge(fit, left)
bs.lead_time(fit, bs.Schedule.grid(start=45, stop=60, every=["6m", "1y", "2y"])).plot(right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
