"""One document with all that is known of a study."""
