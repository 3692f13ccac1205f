"""Complete-data tests for two diagnostic tests given to the same patients."""
