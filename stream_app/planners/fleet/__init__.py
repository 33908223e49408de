"""What all planners of vehicles share: writing routes, and keeping them up to date."""
