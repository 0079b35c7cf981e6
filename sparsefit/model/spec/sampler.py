"""The `sampler` part of a request."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from sparsefit.complaints import without_numpy
from sparsefit.errors import InputError
from sparsefit.model.spec.base import Seed, Spec, refuse

EngineChoice = Literal["stan", "gibbs", "auto"]
MOST_DRAWS = 1_000_000

ENGINE_DEFAULTS: dict[str, dict[str, Any]] = {
    "stan": {"adapt_delta": None, "max_treedepth": 10, "parametrization": "auto"},
    "gibbs": {"target_ess": 400, "max_sweeps": 50_000},
}


class SamplerSpec(Spec):
    """How the posterior is sampled. No setting here changes the posterior itself."""

    engine: EngineChoice = Field(
        default="stan",
        description="`gibbs` converges far sooner on wide data, and `auto` takes it. "
        "Left open, it is the service's SPARSEFIT_DEFAULT_ENGINE.",
    )
    chains: int = Field(default=4, strict=True, ge=1, le=64, description="Number of chains.")
    warmup: int = Field(default=1000, strict=True, ge=10, le=1_000_000, description="Iterations discarded per chain.")
    draws: int = Field(default=1000, strict=True, ge=10, le=MOST_DRAWS, description="Draws kept per chain.")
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
        default=None,
        strict=True,
        ge=1,
        le=1_000_000,
        description="Gibbs: run until the key quantities have this ESS, and R-hat ≤ 1.01 (looser for a target below "
        "400). At most half of `chains` · `draws`. Default: 400, or a third of the draws if that is less.",
    )
    max_sweeps: int | None = Field(
        default=None,
        strict=True,
        ge=10,
        le=1_000_000_000,
        description="Gibbs: stop, converged or not, after this many sweeps per chain beyond the warm-up. "
        "At least `draws`. Default: 50,000.",
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults_of_the_engine(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = without_numpy(given)
        if given.get("engine") == "auto":  # a setting that only one engine has is a choice of that engine
            meant = (
                engine for engine, own in ENGINE_DEFAULTS.items() if any(given.get(name) is not None for name in own)
            )
            given["engine"] = next(meant, "auto")
        defaults = ENGINE_DEFAULTS.get(str(given.get("engine", "stan")), {})
        chains, draws = (given.get(name, cls.model_fields[name].default) for name in ("chains", "draws"))
        if given.get("engine") == "gibbs" and isinstance(chains, int) and isinstance(draws, int):
            defaults = {
                "target_ess": max(1, min(defaults["target_ess"], chains * draws // 3)),
                "max_sweeps": max(defaults["max_sweeps"], min(draws, MOST_DRAWS)),
            }
        return given | {name: value for name, value in defaults.items() if given.get(name) is None}

    @model_validator(mode="after")
    def _refuse_settings_of_the_other_engine(self) -> Self:
        for engine, settings in ENGINE_DEFAULTS.items():
            if engine != self.engine:
                for name in settings:
                    refuse(f"sampler.{name}", getattr(self, name), f'applies only to `engine: "{engine}"`')
        return self

    @model_validator(mode="after")
    def _refuse_goals_out_of_reach(self) -> Self:
        kept = self.chains * self.draws
        if self.target_ess is not None and self.target_ess > kept // 2:
            enough = -(-2 * self.target_ess // self.chains)
            raise InputError(
                f"`sampler.target_ess` is {self.target_ess:,}, but it is measured on the {kept:,} draws that are kept "
                f"and can be at most half of them. Lower it, or raise `draws` to {enough:,}.",
                field="sampler.target_ess",
            )
        if self.max_sweeps is not None and self.max_sweeps < self.draws:
            raise InputError(
                f"`sampler.max_sweeps` is {self.max_sweeps:,}, but each of the {self.draws:,} draws takes a sweep. "
                "Raise it, or lower `draws`.",
                field="sampler.max_sweeps",
            )
        return self

    @property
    def left_open(self) -> bool:
        """Whether the user named no engine, and changed none of Stan's own settings."""
        untouched = all(getattr(self, name) == value for name, value in ENGINE_DEFAULTS["stan"].items())
        return untouched and "engine" not in self.model_fields_set

    def on(self, engine: str) -> "SamplerSpec":
        """These chains, with that engine and its defaults."""
        if engine == self.engine:
            return self.model_copy(update={"engine": engine})
        shared = {name: getattr(self, name) for name in ("chains", "warmup", "draws", "seed")}
        return SamplerSpec.model_validate(shared | {"engine": engine})
