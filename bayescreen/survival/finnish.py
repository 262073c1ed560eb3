"""A simulated trial of the Finnish prostate trial's size and design."""

from __future__ import annotations

from dataclasses import replace

from bayescreen.data import Histories
from bayescreen.survival.hazards import Constant, Weibull
from bayescreen.survival.model import Model

#: Progression and cancer death are those of Wu and colleagues' Table 2. Onset and the stayer share
#: are set to give about their number of screen-detected cases, and 40% stayers at the first screen.
TRUTH = Model(
    onset=Weibull(rate=0.0095, shape=8.5),
    progression=Constant(rate=0.136),
    cancer_death=Weibull(rate=0.0275, shape=2.5),
    other_death=Weibull(rate=0.016, shape=7),
    stayer_share=0.255,
    other_death_preclinical=1,
    other_death_clinical=1,
    hazard_ratio=1,
    length_ratio=1,
)


def finnish_simulated() -> Histories:
    """Generate the example, from a fixed seed."""
    return replace(
        TRUTH.simulate(random_seed=1996),
        name="finnish-simulated",
        citation="Simulated, after the trial that Wu, Auvinen, Yen, Hakama, Walter and Chen "
        "describe in Biometrical Journal 2012, 54:20. It holds no real person.",
        notes=(
            "Simulated: screening has no effect on survival, and 40% of the cases at the first "
            "screen are expected to be stayers.",
        ),
    )
