"""The `sampler` part of a request."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sparsefit.spec.base import Seed, Spec, refuse

GIBBS_FAMILIES = ("gaussian", "binomial")

ENGINE_DEFAULTS: dict[str, dict[str, Any]] = {
    "stan": {"adapt_delta": None, "max_treedepth": 10, "parametrization": "auto"},
    "gibbs": {"target_ess": 400, "max_sweeps": 200_000},
}


class SamplerSpec(Spec):
    """How the posterior is sampled. No setting here changes the posterior itself."""

    engine: Literal["stan", "gibbs"] = Field(default="stan", description="`gibbs` converges far sooner on wide data.")
    chains: int = Field(default=4, strict=True, ge=1, le=64, description="Number of chains.")
    warmup: int = Field(default=1000, strict=True, ge=10, le=1_000_000, description="Iterations discarded per chain.")
    draws: int = Field(default=1000, strict=True, ge=10, le=1_000_000, description="Draws kept per chain.")
    seed: Seed | None = Field(
        default=None, description="The same seed repeats the fit. Default: a random one, reported."
    )
    adapt_delta: float | None = Field(
        default=None,
        strict=True,
        gt=0,
        lt=1,
        description="Stan: the target acceptance rate. Left open, a run that diverges is repeated with a stricter one.",
    )
    max_treedepth: int | None = Field(
        default=None, strict=True, ge=1, le=20, description="Stan: NUTS's limit. Default: 10."
    )
    parametrization: Literal["auto", "noncentered", "marginal", "conditional"] | None = Field(
        default=None, description="Stan: the form of the program. Default: `auto`, chosen from the data's shape."
    )
    target_ess: int | None = Field(
        default=None, strict=True, ge=10, le=1_000_000, description="Gibbs: run until the key quantities have this ESS."
    )
    max_sweeps: int | None = Field(
        default=None, strict=True, ge=100, le=1_000_000_000, description="Gibbs: stop after this many sweeps per chain."
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_of_the_engine(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        defaults = ENGINE_DEFAULTS.get(str(given.get("engine", "stan")), {})
        return given | {name: value for name, value in defaults.items() if given.get(name) is None}

    @model_validator(mode="after")
    def _refuse_settings_of_the_other_engine(self) -> Self:
        for engine, settings in ENGINE_DEFAULTS.items():
            if engine != self.engine:
                for name in settings:
                    refuse(f"sampler.{name}", getattr(self, name), f'applies only to `engine: "{engine}"`')
        return self
