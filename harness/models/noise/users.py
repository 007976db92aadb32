"""The user's own white noise: a sampler with an optional log density, or a SciPy distribution."""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from pydantic import PrivateAttr

from harness.arrays import Array, SeriesBlock
from harness.errors import InputError, RunError, suggest
from harness.kernels.radial import Density
from harness.models.noise.base import Family
from harness.models.noise.fitting import MEDIAN_SIZE, bin_sizes, fit_mixture
from harness.models.noise.gaussian import Gaussian
from harness.models.noise.tabulated import tabulate
from harness.readers import users_code
from harness.readers.functions import Function, explain, find_function
from harness.settings import Context, Options
from harness.waiting import activity

_FIT_SAMPLES = 1 << 20
_USUAL_WIDTHS = (0.55, 1.8)  # in sigmas; the logistic distribution's is 1.63


class UsersNoise(Family):
    """Its samples are in units of sigma."""

    users_code = True

    options: Options = ()

    @abstractmethod
    def _sample(self, rng: Generator, shape: tuple[int, ...]) -> Any: ...

    @abstractmethod
    def _log_density(self) -> Callable[[Array], Any] | None: ...

    def draw(self, rng: Generator, out: SeriesBlock) -> None:
        shape = out.shape[1:]
        try:
            returned = np.asarray(self._sample(rng, shape))
            samples = np.asarray(returned.real, dtype=float)
        except (Exception, SystemExit) as error:
            raise RunError(f"the noise's sampler raised {explain(error)}. Correct it.") from None
        if np.iscomplexobj(returned):
            raise InputError(
                "the noise's sampler returned complex numbers, and a trial is a real time series. "
                "Return real ones."
            )
        if samples.shape != shape or not (abs(samples) < 1e100).all():
            raise RunError(
                f"the noise's sampler must return finite numbers of the shape that it is given. "
                f"For {shape} it returned the shape {samples.shape}, of size up to "
                f"{abs(samples).max(initial=0):g}."
            )
        out[0] = samples

    def density(self, parts: int) -> Density:
        return _table(self)[0]

    def max_curvature(self, parts: int) -> float:
        return _table(self)[1]

    def assumption(self) -> Family:
        if self._log_density() is None:
            return _fitted(self)
        _table(self)
        return self

    def cautions(self) -> list[str]:
        width, (low, high) = _width(self), _USUAL_WIDTHS
        if not (width < low or width > high):
            return []
        return [
            f"The {self.name} noise is {width:.2g} times as wide as its sigma, by its median size. "
            "snr, levels and the prior are in units of sigma, so rescale the distribution to a "
            "scale near 1, and give its size as noise.sigma."
        ]


@users_code.cache(maxsize=64)
def _width(noise: UsersNoise) -> float:
    samples = np.full((1, 64, 64), np.nan)
    with contextlib.suppress(RunError):  # the run reports it
        noise.draw(np.random.default_rng(0), samples)
    return float(np.median(abs(samples))) / MEDIAN_SIZE


@activity("tabulating the noise's density")
def _tabulated(noise: UsersNoise) -> tuple[Density, float]:
    function = noise._log_density()
    assert function

    def checked(u: Array) -> Array:
        try:
            returned = np.asarray(function(u))
            values = np.asarray(returned.real, dtype=float).reshape(u.shape)
        except (Exception, SystemExit) as error:
            raise InputError(f"the noise's log density raised {explain(error)}.") from None
        if np.iscomplexobj(returned):
            raise InputError("the noise's log density returned complex numbers. Return real ones.")
        return values

    return tabulate(checked)


_own_table = users_code.cache(maxsize=64)(_tabulated)
_scipy_table = functools.lru_cache(maxsize=64)(_tabulated)  # some are slow, and none changes


def _table(noise: UsersNoise) -> tuple[Density, float]:
    return _scipy_table(noise) if isinstance(noise, ScipyNoise) else _own_table(noise)


@users_code.cache(maxsize=64)
def _fitted(noise: UsersNoise) -> Family:
    samples = np.empty((1, _FIT_SAMPLES // 1024, 1024))
    try:
        noise.draw(np.random.default_rng(0), samples)
    except RunError as error:
        raise InputError(str(error)) from None
    return fit_mixture(bin_sizes(samples.ravel() * noise.sigma))


class PythonNoise(UsersNoise):
    name = "python"

    sampler: Any
    log_density: Any = None
    _functions: tuple[Function, ...] = PrivateAttr()

    def opened(self, context: Context) -> Self:
        given = [self.sampler] if self.log_density is None else [self.sampler, self.log_density]
        functions = tuple(find_function(item, context.folder) for item in given)
        return self.holding(sampler=None, log_density=None, _functions=functions)

    def describe(self) -> dict[str, Any]:
        functions = zip(("sampler", "log_density"), self._functions, strict=False)
        described = {key: function.describe() for key, function in functions}
        return {"model": self.name, "sigma": self.sigma, "options": dict(self.options), **described}

    def _sample(self, rng: Generator, shape: tuple[int, ...]) -> Any:
        return self._functions[0].load()(rng, shape, **dict(self.options))

    def _log_density(self) -> Callable[[Array], Any] | None:
        if len(self._functions) < 2:
            return None
        return functools.partial(self._functions[1].load(), **dict(self.options))


class ScipyNoise(UsersNoise):
    name = "scipy"

    distribution: Any

    def opened(self, context: Context) -> Self:
        from scipy import stats

        name, options = self.distribution, dict(self.options)
        if hasattr(name, "dist"):  # frozen, as in scipy.stats.t(3)
            keys = [*(name.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
            options.update(zip(keys, map(float, name.args), strict=False), **name.kwds)
            name = name.dist
        name = getattr(name, "name", name)
        names = [
            key for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)
        ]
        if name not in names:
            hint = suggest(name, names)
            raise InputError(
                f"scipy.stats has no continuous distribution {name!r}. "
                + (hint if hint.startswith("Did") else 'Name one, such as "logistic".')
            )
        opened = self.holding(distribution=name, options=tuple(sorted(options.items())))
        try:
            valid = not np.isnan(opened._frozen().support()).any()
        except (TypeError, ValueError):
            valid = False
        if not valid:
            shapes = getattr(stats, name).shapes
            raise InputError(
                f"options must give {name} valid values for {shapes or 'nothing'}, and may give "
                "loc and scale."
            )
        # The scale is the noise's sigma, which SNRs and levels are measured in.
        scale = options.pop("scale", 1.0)
        if "loc" in options:
            options["loc"] /= scale
        width = Gaussian.read({"sigma": self.sigma * scale}, "noise").sigma
        return opened.holding(sigma=width, options=tuple(sorted(options.items())))

    def describe(self) -> dict[str, Any]:
        return {**super().describe(), "options": dict(self.options)}

    def _frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.distribution)(**dict(self.options))

    def _sample(self, rng: Generator, shape: tuple[int, ...]) -> Any:
        from scipy import stats

        return getattr(stats, self.distribution).rvs(
            size=shape, random_state=rng, **dict(self.options)
        )

    def _log_density(self) -> Callable[[Array], Any]:
        return self._frozen().logpdf
