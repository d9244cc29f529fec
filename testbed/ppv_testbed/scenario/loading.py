"""Finds a scenario, and reads it into a plan for each variant, its claims and their controls."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Sequence

from ..base.errors import UsageError, suggestion
from ..results.run_files import FIGURE_NAMES
from ..system import programs
from . import document, overrides, variant
from .claims import Claim, read_claims
from .document import Item, Section, normal
from .inferred import Inferred, read_inferred
from .plan import Plan
from .trial import Trial

MAX_VARIANTS = 64
TEXT_KEYS = ("title", "description", "source")

# These belong to the whole scenario, so a variant cannot change them.
_COMMON_KEYS = (*TEXT_KEYS, "version", "variants", "claims", "controls", "inferred", "figures")

_Build = Callable[[str, Item], Plan]


@dataclass
class Control:
    """A change under which some claims must fail."""

    name: str
    says: str
    plans: list[Plan]  # the variants that those claims cover, so changed


@dataclass
class Alternative:
    """Another plausible value of an inferred setting."""

    name: str
    setting: str
    value: str
    plans: list[Plan]  # the variants that have the setting, so changed


@dataclass
class Scenario:
    name: str
    path: Path
    text: str
    texts: dict[str, str]
    figures: list[str]
    quick: bool
    simulated: bool
    overrides: dict[str, str]
    plans: list[Plan]
    claims: list[Claim]
    trials: dict[str, list[Trial]]  # by variant
    controls: list[Control]  # only if they were asked for
    inferred: list[Inferred]
    alternatives: list[Alternative]  # likewise

    @property
    def is_replayed(self) -> bool:
        return self.plans[0].capture is not None

    @property
    def changes(self) -> list[Control | Alternative]:
        return [*self.controls, *self.alternatives]

    @property
    def duration_s(self) -> float:
        """Of all variants, one after another."""
        return sum(plan.duration_s for plan in self.plans)

    def plans_by_folder(self) -> dict[str, Plan]:
        """All that is to be run, by the name of its folder in a run's raw/."""
        return {plan.variant: plan for plan in self.plans} | {
            folder_under(change, plan): plan for change in self.changes for plan in change.plans}

    def keep_variants(self, names: Sequence[str]) -> None:
        """Without names, all are kept."""
        known = [plan.variant for plan in self.plans]
        for name in (name for name in names if name not in known):
            raise UsageError(f"{self.name} has no variant '{name}'{suggestion(name, known)}")
        self.plans = [plan for plan in self.plans if plan.variant in (names or known)]
        for change in self.changes:
            change.plans = [plan for plan in change.plans if plan.variant in (names or known)]

    def try_daemons(self) -> None:
        """Finds the mistakes that only the daemons can see. Needs them built, but not root."""
        tried: list[Trial] = []
        for trial in (trial for plan in self.plans for trial in self.trials[plan.variant]):
            if trial not in tried:
                trial.run()
                tried.append(trial)


def folder_under(change: Control | Alternative, plan: Plan) -> str:
    return f"{plan.variant}+{change.name}"


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(programs.SCENARIOS.glob("*.yaml"))}


def locate(name_or_path: str) -> Path:
    path = Path(name_or_path)
    if path.is_file() or path.suffix.lower() in (".yaml", ".yml") or "/" in name_or_path:
        return path
    if name_or_path.lower() not in bundled():
        raise UsageError(f"there is no scenario or file '{name_or_path}'"
                         + suggestion(name_or_path, bundled()))
    return bundled()[name_or_path.lower()]


def load_scenario(name_or_path: str, options: Sequence[str] = (), quick: bool = False,
                  simulated: bool = False, with_controls: bool = False,
                  with_alternatives: bool = False, only: Sequence[str] = ()) -> Scenario:
    """A bundled scenario or a file. `options` are KEY=VALUE, as for `run --set`. `only` names the
    variants to keep, and the others need not suit the options."""
    path = locate(name_or_path)
    text = document.read_text(path)
    root = document.parse(text, lambda line: f"{path}:{line}", path.parent)
    if not isinstance(root.value, dict):
        root.fail("a scenario has keys such as 'duration', 'node' and 'flows'")
    common = [option for option in options if _is_common(option)]
    for option in common:
        root = overrides.apply_option(root, option)
    top = Section(root, (*_COMMON_KEYS, *variant.KEYS))
    if top.get("version", "1").text() != "1":
        top["version"].fail("this testbed reads version 1 of the scenario format")
    trials: dict[str, list[Trial]] = {}

    def build(name: str, merged: Item) -> Plan:
        plan, its_trials = variant.build(
            name, Section(merged, (*_COMMON_KEYS, *variant.KEYS)), quick, simulated)
        trials.setdefault(name, []).extend(its_trials)
        return plan

    written = {name: overrides.apply_variant(root, item) for name, item in (
        _changes(top, "variant") or {"": top.item.holding(None)}).items()}
    variants = {name: functools.reduce(
        overrides.apply_option, (option for option in options if option not in common), merged)
        for name, merged in written.items() if name in (only or written)}
    plans = [build(name, merged) for name, merged in (written | variants).items()]
    changes = _changes(top, "control")
    claims = read_claims(top.get("claims"), plans, list(changes))
    inferred = read_inferred(top.get("inferred"), written.values(), variants.values())
    scenario = Scenario(
        name=path.stem, path=path, text=text,
        texts={key: top.get(key, "").text() for key in TEXT_KEYS}, figures=_figures(top),
        quick=quick, simulated=simulated, overrides=dict(map(overrides.split_option, options)),
        plans=plans, claims=claims, trials=trials,
        controls=[_control(name, item, claims, variants, build)
                  for name, item in changes.items() if with_controls],
        inferred=inferred,
        alternatives=_alternatives(inferred, variants, build) if with_alternatives else [])
    scenario.keep_variants(only)
    if len({plan.capture is None for plan in scenario.plans_by_folder().values()}) > 1:
        top.get("variants").fail("either every variant and control has a 'capture', or none")
    if scenario.is_replayed:
        scenario.quick = scenario.simulated = False
    return scenario


def _control(name: str, item: Item, claims: list[Claim], variants: dict[str, Item],
             build: _Build) -> Control:
    keys = {key: value for key, value in item.mapping().items() if normal(key) != "says"}
    return Control(
        name, Section(item, ["says"], allow_others=True).get("says", name).text(),
        [build(each, overrides.apply_variant(merged, item.holding(keys)))
         for each, merged in variants.items()
         if any(claim.control == name and claim.measure.covers(each) for claim in claims)])


def _alternatives(inferred: list[Inferred], variants: dict[str, Item],
                  build: _Build) -> list[Alternative]:
    """No control's name has a dot."""
    values = [(each, value) for each in inferred for value in each.others]
    return [Alternative(f"inferred.{number}", each.setting, value.text(),
                        [build(name, changed) for name, merged in variants.items()
                         if (changed := each.applied(merged, value))])
            for number, (each, value) in enumerate(values, 1)]


def _is_common(option: str) -> bool:
    return normal(overrides.split_option(option)[0].split(".")[0]) in _COMMON_KEYS


def _changes(top: Section, kind: str) -> dict[str, Item]:
    """The variants, or the controls."""
    changes = dict(top.get(f"{kind}s").named())
    if len(changes) > MAX_VARIANTS:
        top[f"{kind}s"].fail(f"the limit is {MAX_VARIANTS} {kind}s")
    for item in changes.values():
        for key, value in item.mapping().items():
            if normal(key.split(".")[0]) in _COMMON_KEYS:
                value.fail(f"a {kind} cannot change '{key}'")
    return changes


def _figures(top: Section) -> list[str]:
    return [item.choice("figure", FIGURE_NAMES) for item in top.listed("figures")]
