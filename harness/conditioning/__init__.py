"""Conditioning: the steps that may change the whitened data before a statistic, one a file."""

from harness.conditioning.base import Step
from harness.conditioning.clip import Clip
from harness.conditioning.gate import Gate
from harness.conditioning.highpass import Highpass
from harness.conditioning.python import PythonStep
from harness.conditioning.truncate import Truncate
from harness.settings import registry

STEPS: dict[str, type[Step]] = registry(Highpass, Gate, Clip, Truncate, PythonStep)
