"""Draws the README's picture: `python docs/draw_picture.py`.

A day on the IEEE RTS-79, loaded economically: its risk, its margin, and what the risky hours cost to repair.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import spinrisk as sr

MAX_RISK = 0.001

fleet = sr.cases.rts79()[:15]
hours = np.arange(24)
loads_mw = np.round(1850 - 380 * np.cos((hours - 3) * np.pi / 12) - 130 * np.cos((hours - 3.5) * np.pi / 6))

loading_mw = [sr.economic_dispatch(fleet, load_mw=load_mw).loading_mw for load_mw in loads_mw]

schedule = sr.Schedule.from_arrays(fleet, loading_mw, time=[f"2025-01-15 {hour:02}:00" for hour in hours])
study = sr.study(schedule, max_risk=MAX_RISK, repair="redispatch")

figure = Figure(figsize=(8.4, 6.2), layout="constrained")
panels = figure.subplots(3, height_ratios=(3, 2.2, 1.6))
for plot, ax in zip((sr.plot.risk_over_time, sr.plot.margin_over_time, sr.plot.repair_over_time), panels, strict=True):
    plot(study, ax=ax).set_xlabel("")
figure.align_ylabels()
panels[-1].set_xlabel("a day on the first 15 units of the IEEE RTS-79, loaded economically")

path = Path(__file__).with_name("picture.png")
figure.savefig(path, dpi=110)
Image.open(path).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)
