"""Changes single lines of the engines in a scratch copy, and counts how many the tests notice.

A mutant that does not compile, or gives the same object code, is not counted. Any other that passes
the tests is a survivor, even if it cannot change what the engine does. Exits 1 if fewer than nine
in ten are killed, and 2 if the run could not be made.
"""

import argparse
import random
import signal
import sys
import tempfile
from collections import Counter
from pathlib import Path

from .mutants import Mutant, mutants_of
from .scope import engine_files
from .scratch import Broken, Scratch
from .trial import STAGES, Killed, Survived, Trials

CHECKOUT = Path(__file__).resolve().parents[3]
DEFAULT_SAMPLE = 100
EXAMPLES = """examples:
  scripts/mutate --seed 7 --sample 200
  scripts/mutate --stages unit -- resnode/modes/codel.c     all of one file, quickly
  scripts/mutate resnode/node.c:155:2                       one survivor again
"""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__, epilog=EXAMPLES,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="only these: a FOLDER, FILE, FILE:LINE or FILE:LINE:NUMBER")
    parser.add_argument("--seed", type=int, default=1, help="of the sample (default 1)")
    parser.add_argument("--sample", type=int, metavar="N",
                        help=f"how many to count (default {DEFAULT_SAMPLE}, or all that are named)")
    parser.add_argument("--stages", nargs="+", choices=STAGES, default=list(STAGES),
                        help="the tests to run (default all); sanitized is the unit tests "
                             "as `make unit` builds them, which also finds leaks and overruns")
    parser.add_argument("--list", action="store_true", help="print the mutants and run nothing")
    arguments = parser.parse_args()
    if arguments.sample is None and not arguments.names:
        arguments.sample = DEFAULT_SAMPLE
    return arguments


def choose(root: Path, names: list[str]) -> list[Mutant]:
    mutants = [mutant for path in engine_files(root)
               for mutant in mutants_of(path, (root / path).read_text())]
    for name in names:
        if not any(mutant.is_named_by(name) for mutant in mutants):
            raise Broken(f"{name} names no mutant; see --list")
    return [mutant for mutant in mutants if not names or any(map(mutant.is_named_by, names))]


def run(trials: Trials, mutants: list[Mutant], sample: int | None) -> bool:
    """Prints each mutant's fate as it is known, and then the survivors and the score."""
    kills: Counter[str] = Counter()
    survivors: list[Mutant] = []
    for mutant in mutants:
        if kills.total() + len(survivors) == sample:
            break
        fate = trials.judge(mutant)
        if isinstance(fate, Killed):
            kills[fate.suite.stage] += 1
            words = f"killed: {fate.suite.stage} {fate.suite.name} {fate.ending.value}"
        elif isinstance(fate, Survived):
            survivors.append(mutant)
            words = f"SURVIVED {fate.suites_run} files of tests"
        else:
            words = f"not counted: {fate.reason}"
        print(f"{kills.total() + len(survivors):4} {mutant.name:44} {words}", flush=True)

    for mutant in survivors:
        print(f"\n{mutant.name}\n{mutant.diff()}")
    counted = kills.total() + len(survivors)
    if counted == 0:
        raise Broken("no mutant could be counted")
    by_stage = ", ".join(f"{kills[stage]} by {stage}" for stage in STAGES if kills[stage])
    print(f"\nKilled {kills.total()} of {counted} ({kills.total() / counted:.1%}): "
          f"{by_stage or 'none'}")
    return 10 * kills.total() >= 9 * counted


def main() -> int:
    arguments = parse_arguments()
    if arguments.list:
        for mutant in choose(CHECKOUT, arguments.names):
            print(f"{mutant.name:44} {mutant.after.strip()}")
        return 0
    with tempfile.TemporaryDirectory(prefix="ppv-mutate-") as folder:
        scratch = Scratch(CHECKOUT, Path(folder))
        mutants = choose(scratch.root, arguments.names)
        if arguments.sample is not None:
            random.Random(arguments.seed).shuffle(mutants)
        print(f"{len(mutants)} mutants, seed {arguments.seed}. Running the unmutated tests first.",
              flush=True)
        return 0 if run(Trials(scratch, arguments.stages), mutants, arguments.sample) else 1


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the copy is removed
    try:
        sys.exit(main())
    except Broken as cause:
        print(f"scripts/mutate: {cause}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
