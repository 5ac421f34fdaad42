"""Seeded pushes with one fault each, read back over separate connections.

Each push is a three-stage change to three devices, run by the real program over SSH. The devices
are the lab's netconfd, or stand-ins for the servers of every profile, alone and mixed.
"""

import argparse
import random
import sys
from collections import Counter
from contextlib import ExitStack

from benchmarks.harness import Results
from tests.deploy.rig import NODES, plans, running_rig
from tests.deploy.standins.behaviours import SERVERS
from tests.deploy.standins.rigs import standin_rig
from tests.deploy.trial import (
    ACTIONS,
    Case,
    ForeignConfigChangedError,
    SilentlyMixedError,
    run_trials,
    steps_of_a_push,
)

RIGS = 4
"""How many pushes run at once. They mostly wait."""
MIXES = 4


def networks(chance):
    """A name for each network, and a function that starts it."""
    yield "real netconfd", lambda: running_rig(*plans())
    yield "real netconfd, no candidate", lambda: running_rig(*plans(), no_candidate=NODES[-1:])
    for name, behaviour in SERVERS.items():
        yield name, lambda behaviour=behaviour: standin_rig(behaviour)
    for _ in range(MIXES):
        names = chance.sample(sorted(SERVERS), len(NODES))
        mix = {node: SERVERS[name] for node, name in zip(NODES, names, strict=True)}
        yield " + ".join(names), lambda mix=mix: standin_rig(mix["middle"], **mix)


def draw(chance, steps):
    node, action = chance.choice(NODES), chance.choice(ACTIONS)
    after = chance.random() < 0.5
    stays_away = action in ("drop", "hang") and chance.random() < 0.3
    is_late = action == "hang" and not after and not stays_away
    late_by = chance.choice((0, 3, 6, 999)) if is_late else 0
    return Case(node, chance.randrange(len(steps[node])), action, after, stays_away, late_by)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one push for each network")
    parser.add_argument("--pushes", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)
    chosen = list(networks(chance))
    pushes = len(chosen) if arguments.quick else arguments.pushes

    endings = []
    for number, (name, start) in enumerate(chosen):
        print(f"{len(endings):,} pushes done; next: {name}", file=sys.stderr, flush=True)
        if share := len(range(number, pushes, len(chosen))):
            with ExitStack() as stack:
                rigs = [stack.enter_context(start()) for _ in range(min(RIGS, share))]
                steps = steps_of_a_push(rigs[0])
                cases = [draw(chance, steps) for _ in range(share)]
                for case, ending in zip(cases, run_trials(rigs, cases), strict=True):
                    endings.append((case, ending))
                    if isinstance(ending, AssertionError):
                        print(f"{name}, {case}: {ending}", flush=True)

    results = Results()
    results.figure("networks", len(chosen))
    results.figure("faulted pushes", len(endings))
    for action, number in sorted(Counter(case.action for case, _ in endings).items()):
        results.figure(f"fault: {action}", number)
    sound = Counter(ending for _, ending in endings if not isinstance(ending, AssertionError))
    for (seen, verdict), number in sorted(sound.items()):
        results.figure(f"{seen}, all {verdict}", number)
    broken = Counter(type(ending) for _, ending in endings if isinstance(ending, AssertionError))
    results.at_most("silently mixed", broken[SilentlyMixedError], 0)
    results.at_most("operator's config changed", broken[ForeignConfigChangedError], 0)
    results.at_most("other broken promises, such as a lock left behind", broken[AssertionError], 0)
    results.finish()


if __name__ == "__main__":
    main()
