"""Seeded pushes with one fault each, read back over separate connections.

Each push is a three-stage change to three netconfd devices, run by the real program. In half of
them the last device has no candidate datastore.
"""

import argparse
import random
from collections import Counter

from benchmarks.harness import Results
from tests.deploy.rig import NODES, plans, running_rigs
from tests.deploy.trial import ACTIONS, Case, SilentlyMixedError, run_trials, steps_of_a_push

LABS = 4


def draw(chance, steps):
    node, action = chance.choice(NODES), chance.choice(ACTIONS)
    stays_away = action in ("drop", "hang") and chance.random() < 0.3
    return Case(node, chance.randrange(len(steps[node])), action, chance.random() < 0.5, stays_away)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 pushes in place of 200")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)
    pushes = 20 if arguments.quick else 200

    endings = []
    for no_candidate in ([], [NODES[-1]]):
        with running_rigs(LABS, *plans(), no_candidate=no_candidate) as rigs:
            steps = steps_of_a_push(rigs[0])
            cases = [draw(chance, steps) for _ in range(pushes // 2)]
            endings += zip(cases, run_trials(rigs, cases), strict=True)

    results = Results()
    results.figure("faulted pushes", len(endings))
    for action, number in sorted(Counter(case.action for case, _ in endings).items()):
        results.figure(f"fault: {action}", number)
    sound = Counter(ending for _, ending in endings if not isinstance(ending, AssertionError))
    for (seen, verdict), number in sorted(sound.items()):
        results.figure(f"{seen}, all {verdict}", number)
    broken = [(case, ending) for case, ending in endings if isinstance(ending, AssertionError)]
    for case, error in broken:
        print(f"{case}: {error}")
    mixed = sum(isinstance(error, SilentlyMixedError) for _, error in broken)
    results.at_most("silently mixed", mixed, 0)
    results.at_most("other broken promises, such as a lock left behind", len(broken) - mixed, 0)
    results.finish()


if __name__ == "__main__":
    main()
