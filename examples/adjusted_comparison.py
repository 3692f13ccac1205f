"""Which of two tests for Alzheimer's disease is better, given that age influenced who was verified?"""

import partialver as pv

records = pv.datasets.load("alzheimer").data
study = pv.Study(records, tests=["new", "standard"], disease="alzheimer", covariates="age_group")
result = pv.compare(study, method="em", measures=["sensitivity", "specificity", "kappa"], c=[0.1, 0.5, 0.9])
print(result)
print(result.diagnostics)
result.plot("kappa").figure.savefig("kappa.png", dpi=300)
