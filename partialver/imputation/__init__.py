"""Multiple imputation of patient-level DataFrames by chained equations."""
