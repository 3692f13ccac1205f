"""From a fit and some quantities to rows with intervals."""
