"""The signals, one a file."""

from harness.models.signals.base import Signal
from harness.models.signals.chirp import Chirp
from harness.models.signals.constant import Constant
from harness.models.signals.from_file import FromFile
from harness.models.signals.inspiral import Inspiral
from harness.models.signals.sine_gaussian import SineGaussian
from harness.models.signals.sinusoid import Sinusoid
from harness.models.signals.stochastic import Stochastic
from harness.settings import registry

SIGNALS: dict[str, type[Signal]] = registry(
    Constant, Sinusoid, Chirp, SineGaussian, Inspiral, FromFile, Stochastic
)
