"""The time to answer an ordinary design, beside the user's own loop over simulated studies."""

from timing import seconds  # isort: skip

import partialver as pv

one = pv.Scenario(sensitivity=0.9, specificity=0.85, prevalence=0.3, verification=[1, 0.3])
two = pv.Scenario(sensitivity=[0.88, 0.85], specificity=[0.9, 0.8], prevalence=0.25, verification=[1, 1, 1, 0.2])
tasks = {
    "power, one test": lambda: pv.power(one, n=900, measure="sensitivity", target=0.8),
    "size for a power, one test": lambda: pv.sample_size(one, measure="sensitivity", target=0.8, power=0.8),
    "size for a power, two tests": lambda: pv.sample_size(two, measure="sensitivity", margin=0.05, power=0.8),
    "size for an assurance": lambda: pv.sample_size(one, measure="sensitivity", precision=0.05, assurance=0.9),
    "whom to verify": lambda: pv.plan_verification(two, n=2000, budget=600, measure="sensitivity", costs=[1, 1, 1, 2]),
}
loop = 4000 * seconds(lambda: pv.accuracy(one.draw(900), measures="sensitivity"), 50)
print(f"4,000 studies, one at a time: {loop:.1f} s")
for name, task in tasks.items():
    took = seconds(task, 3)
    print(f"{name}: {took:.3f} s (target: about a second), 1/{loop / took:.0f} of that loop")
