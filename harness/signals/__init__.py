"""The signals: one model a file, the priors on their strength, and banks of templates."""

from harness.settings import registry
from harness.signals.base import Signal
from harness.signals.chirp import Chirp
from harness.signals.constant import Constant
from harness.signals.from_file import FromFile
from harness.signals.inspiral import Inspiral
from harness.signals.sine_gaussian import SineGaussian
from harness.signals.sinusoid import Sinusoid
from harness.signals.stochastic import Stochastic

SIGNALS: dict[str, type[Signal]] = registry(
    Constant, Sinusoid, Chirp, SineGaussian, Inspiral, FromFile, Stochastic
)
