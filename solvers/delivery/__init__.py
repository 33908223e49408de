"""Routes trucks from depots to homes: mixed fleets, reloading, time windows and split loads."""
