"""The options of a run, checked once."""

import math
import numbers
import os
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any, Literal, TypedDict, get_args

from sparsecolor.errors import OptionError, warn

DEFAULT_LOCAL_SPACE = 1_000_000
MAX_DEPTH = 100

Algorithm = Literal["auto", "linear", "superlinear", "quadratic", "superquadratic", "derandomized"]
PartitionMethod = Literal["auto", "peel", "lca"]
Initial = Literal["kuhn-wattenhofer", "derandomized"]
LookupName = Literal["auto", "broadcast", "join"]
EngineName = Literal["auto", "spark", "local"]
Effort = Literal["low", "normal", "high"]
SelfLoops = Literal["ignore", "error"]

CHOICES: dict[str, tuple[str, ...]] = {
    "algorithm": get_args(Algorithm),
    "partition_method": get_args(PartitionMethod),
    "initial": get_args(Initial),
    "lookup": get_args(LookupName),
    "engine": get_args(EngineName),
    "effort": get_args(Effort),
    "self_loops": get_args(SelfLoops),
}
# Inclusive ranges. A block of the largest `local_space` still fits one 2 GB Arrow value.
_INTEGERS = {
    "arboricity": (1, 2**20),
    "beta": (1, 2**22),
    "depth": (1, MAX_DEPTH),
    "query_budget": (1, 2**62),
    "local_space": (8, 100_000_000),
    "num_colors": (1, 2**31 - 1),
    "threads": (1, 4096),
}
# Ranges that exclude their start.
_REALS = {"epsilon": (0, 100), "palette_factor": (1, 2**20)}


class RunOptions(TypedDict, total=False):
    """The keywords of every run. Here and below, None stands for the default."""

    engine: EngineName | None
    lookup: LookupName | None
    local_space: int | None
    work_dir: str | os.PathLike[str] | None
    threads: int | None


class DerivativeOptions(RunOptions, total=False):
    """The keywords of `color_jacobian` and `color_hessian`."""

    effort: Effort | None


class ItemOptions(DerivativeOptions, total=False):
    """The keywords of `color_conflicts` and `color_edges`."""

    balance: bool | None
    num_colors: int | None
    self_loops: SelfLoops | None


class PartitionOptions(RunOptions, total=False):
    """The keywords of `partition`."""

    epsilon: float | None
    arboricity: int | None
    depth: int | None
    query_budget: int | None
    trace: bool | None
    self_loops: SelfLoops | None


class ColorOptions(ItemOptions, PartitionOptions, total=False):
    """The keywords of `color`."""

    beta: int | None
    partition_method: PartitionMethod | None
    initial: Initial | None
    palette_factor: float | None


@dataclass(frozen=True)
class Options:
    """What `color` and `partition` take besides the graph. None leaves the choice to them."""

    algorithm: Algorithm = "auto"
    epsilon: float = 0.5
    arboricity: int | None = None
    beta: int | None = None
    partition_method: PartitionMethod | None = None
    depth: int | None = None
    query_budget: int | None = None
    initial: Initial | None = None
    palette_factor: float | None = None
    effort: Effort = "normal"
    balance: bool = False
    lookup: LookupName = "auto"
    local_space: int = DEFAULT_LOCAL_SPACE
    self_loops: SelfLoops = "ignore"
    work_dir: str | None = None
    engine: EngineName = "auto"
    trace: bool = False
    threads: int | None = None
    num_colors: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            checked = field.default if value is None else _checked(field.name, value)
            object.__setattr__(self, field.name, checked)
        if self.beta is not None and self.arboricity is not None:
            raise OptionError("Give beta or arboricity, not both: beta follows from arboricity.")
        if self.engine == "local":
            self.refuse("engine='local'", "work_dir")

        algorithm = f"algorithm={self.algorithm!r}"
        if self.algorithm != "auto":
            self.refuse(algorithm, "effort", "num_colors")
        if self.algorithm != "linear":
            self.refuse(algorithm, "initial")
        if self.algorithm == "derandomized":
            self.refuse(algorithm, "beta", "depth", "query_budget")
            if self.partition_method != "auto":
                self.refuse(algorithm, "partition_method")
        else:
            self.refuse(algorithm, "palette_factor")

    @staticmethod
    def of(**given: Any) -> "Options":
        """Check the keywords of a public function, and warn its caller of those that are idle."""
        known = [field.name for field in fields(Options)]
        for name in given:
            if name not in known:
                near = get_close_matches(name, known, 1, 0.65)
                hint = "".join(f" Did you mean {other!r}?" for other in near)
                raise OptionError(f"There is no option {name!r}.{hint}")
        options = Options(**given)
        for name in options.idle():
            warn(f"{name} has no effect on this run.")
        return options

    @property
    def method(self) -> str:
        """The partition method: by default `lca` for the paper's algorithms."""
        return self.partition_method or ("auto" if self.algorithm == "auto" else "lca")

    def idle(self) -> list[str]:
        """List the given options that hold for this run, but have nothing to govern in it."""
        names = ["epsilon", "arboricity"] if self.algorithm == "derandomized" else []
        if self.beta is not None and self.algorithm not in ("auto", "superlinear"):
            names = ["epsilon"]
        if self.method != "lca":
            names.append("depth")
            if self.algorithm not in ("linear", "quadratic", "superquadratic"):
                names.append("query_budget")
        return [name for name in names if getattr(self, name) != getattr(Options, name)]

    def refuse(self, where: str, *names: str) -> None:
        """Fail if any of these options was changed from its default."""
        for name in names:
            if (value := getattr(self, name)) != getattr(Options, name):
                raise OptionError(f"{name}={value!r} cannot be honored with {where}. Leave it out.")


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return an option's value as an int, or fail unless it is in this inclusive range."""
    if _is_number(value) and value == int(value) and low <= value <= high:
        return int(value)
    span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
    raise OptionError(f"{name} must be a whole number {span}, not {value!r}.")


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool)
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        if isinstance(value, str) and value in CHOICES[name]:
            return value
        expected = "one of " + ", ".join(CHOICES[name])
    elif name in _INTEGERS:
        return whole_number(name, value, *_INTEGERS[name])
    elif name in _REALS:
        low, high = _REALS[name]
        if _is_number(value) and low < value <= high:
            return float(value)
        expected = f"a number above {low} and at most {high:,}"
    elif name == "work_dir":
        if isinstance(value, str | os.PathLike) and os.fspath(value):
            return os.fspath(value)
        expected = "a path or a URI"
    else:
        if isinstance(value, bool):
            return value
        expected = "True or False"
    raise OptionError(f"{name} must be {expected}, not {value!r}.")
