"""Studies: value coding, counting, file reading and the packaged data sets."""
