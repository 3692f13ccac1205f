"""The settings over which the default intervals are judged."""

import numpy as np

import partialver as pv

SIZES = [50, 100, 200, 500, 1000]
VERIFICATION = {"low": [0.70, 0.25], "high": [0.95, 0.40]}
# Sensitivity, specificity and prevalence, from Mathematics 2021, 9, 1694, tables 3 to 6.
TESTS = [
    (0.7773, 0.7308, 0.1),
    (0.7413, 0.7441, 0.3),
    (0.6816, 0.8624, 0.5),
    (0.7969, 0.9707, 0.7),
    (0.5904, 0.6901, 0.7),
    (0.8864, 0.6746, 0.3),
    (0.8644, 0.9817, 0.5),
]


def one_test():
    """With `SIZES`, 70 settings."""
    return [
        pv.Scenario(sensitivity=se, specificity=sp, prevalence=p, verification=chances, name=f"{se}/{sp}/{p} {level}")
        for se, sp, p in TESTS
        for level, chances in VERIFICATION.items()
    ]


def two_tests(strata):
    """Equal and unequal tests, weakly and strongly dependent, at two prevalences and two levels of verification."""
    scenarios = []
    for se, sp in (([0.8, 0.8], [0.9, 0.9]), ([0.9, 0.7], [0.75, 0.9])):
        for share in (0.25, 0.75):
            largest = [min(x[0] * (1 - x[1]), x[1] * (1 - x[0])) for x in (se, sp)]
            for p in (0.1, 0.4):
                for level, chances in (("low", [0.75, 0.5, 0.5, 0.15]), ("high", [0.95, 0.65, 0.65, 0.4])):
                    scenarios.append(
                        pv.Scenario(
                            sensitivity=se,
                            specificity=sp,
                            vacek=share * np.array(largest),
                            prevalence=p * (np.linspace(0.5, 1.5, strata) if strata > 1 else 1),
                            verification=chances,
                            name=f"{se}/{sp}/{share}/{p} {level}",
                        )
                    )
    return scenarios
