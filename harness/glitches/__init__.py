"""The classes of glitch, one a file."""

from harness.glitches.base import Glitch
from harness.glitches.blip import Blip
from harness.glitches.scattered_light import ScatteredLight
from harness.glitches.sine_gaussian import SineGaussian
from harness.settings import registry

GLITCHES: dict[str, type[Glitch]] = registry(Blip, SineGaussian, ScatteredLight)
