"""Fair siting: a fixed number of PODs, placed so that trips are short."""
