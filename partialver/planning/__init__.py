"""Questions asked before the data are in: how many patients, with what power, and whom to verify."""
