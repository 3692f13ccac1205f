"""What estimators share: the fit and its forms of uncertainty, groups of patients, formulas and classifiers."""
