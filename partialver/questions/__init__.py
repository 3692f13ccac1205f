"""One file or folder for each thing that a user asks: its function, result, wording and figures."""
