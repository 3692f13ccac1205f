"""The ways to estimate the joint table of test results and disease."""
