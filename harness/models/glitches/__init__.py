"""Glitches, which are transients in a detector's noise. Each class of them has a file."""

from harness.models.glitches.base import Glitch
from harness.models.glitches.blip import Blip
from harness.models.glitches.scattered_light import ScatteredLight
from harness.models.glitches.sine_gaussian import SineGaussian
from harness.settings import registry

GLITCHES: dict[str, type[Glitch]] = registry(Blip, SineGaussian, ScatteredLight)
