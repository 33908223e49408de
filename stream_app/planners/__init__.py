"""One package for each planner, which joins a solver to the engine."""
